package ddc

import (
	"slices"
	"sync"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
)

var errNoTransitions = fault.At("estimate.discount", "no agent decides in two consecutive periods, so there is no future to "+
	"discount; check panel.time and panel.period, or set the discount to 0")

// law says where an agent in any cell goes next. It is the product of its
// factors, which move different axes.
type law struct {
	sample *panel.Sample
	space  *Space
	kinds  []kind
	kindOf []int32 // by decision

	factors         []*factor
	free            []*factor // those of the segment and the variables without steps
	moves           panel.Index
	lowest, highest []int32 // where a borrowed step stops, by axis
	warnings        []string

	counted sync.Once
	counts  counts
}

func newLaw(sample *panel.Sample, space *Space, kinds []kind, kindOf []int32) (*law, error) {
	l := &law{sample: sample, space: space, kinds: kinds, kindOf: kindOf}
	for k, size := range space.sizes {
		low, high := int32(0), size-1
		if k < len(sample.Axes) && sample.Axes[k].Kind == panel.Bins { // an outer bin may be empty for good
			low, high = high, low
			for _, kind := range kinds {
				level := space.Level(kind.from, k)
				low, high = min(low, level), max(high, level)
			}
		}
		l.lowest, l.highest = append(l.lowest, low), append(l.highest, high)
	}
	for k := range sample.Axes {
		if sample.Axes[k].Stepped() {
			if err := l.addSteps(k, int(space.sizes[len(sample.Axes)])); err != nil {
				return nil, err
			}
		}
	}
	if l.addFreeMoves(); len(l.free) > 0 && len(l.free[0].tallies) == 0 {
		return nil, errNoTransitions
	}
	l.addExits()
	return l, nil
}

// origin returns the cell that an action moves from, after its resets.
func (l *law) origin(c Code, action int) Code {
	for k := range l.sample.Axes {
		if l.sample.Axes[k].Reset[action] {
			c = l.space.with(c, k, 0)
		}
	}
	return c
}

// Borrowing says how much of the law of motion is not a cell's own frequencies.
type Borrowing struct {
	Share  float64  // of the weight behind the observed decisions that are not terminal
	Unseen []string // actions that were never seen with a successor
}

// Borrowing reports on the law of motion.
func (p *Problem) Borrowing() Borrowing {
	var b Borrowing
	if p.law == nil || len(p.law.free) == 0 {
		return b
	}
	total := 0.0
	for a, name := range p.Sample.Table.Actions {
		if p.Sample.Table.Terminal[a] {
			continue
		}
		if !slices.ContainsFunc(p.law.free[0].tallies, func(t tally) bool { return int(t.action) == a }) {
			b.Unseen = append(b.Unseen, name)
		}
		for s, code := range p.Codes {
			if n := p.Chosen[s*p.Actions+a]; n > 0 {
				most := 0.0
				for _, f := range p.law.free {
					most = max(most, f.mix(p.law.origin(code, a), a)[1].weight)
				}
				total, b.Share = total+n, b.Share+n*most
			}
		}
	}
	b.Share /= max(total, 1)
	return b
}
