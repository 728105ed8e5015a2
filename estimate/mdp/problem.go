package mdp

import (
	"errors"
	"fmt"
	"slices"
)

// Range is the whole numbers from Min to Max, both included.
type Range struct{ Min, Max int }

// Problem asks for the least expected discounted cost. Its functions must give
// the same answer at every call, and must not keep or change the slices that
// they are handed. They may reuse the slices that they pass on.
type Problem struct {
	// States has the range of each axis.
	States []Range
	// After has the ranges of the after-states. The default is States.
	After []Range
	// Discount is the weight of the next period, from 0 up to 1.
	Discount float64
	// Actions offers each action of a state, and at least one. It is called
	// concurrently.
	Actions func(state []int, offer func(cost float64, after []int))

	// Set either Step or Move. The chances of one call add up to 1, and those
	// of a landing place that is named twice are summed.

	// Step says where one axis goes from an after-state, if the axes move
	// independently. Such a law is applied an axis at a time, at far less cost.
	Step func(axis, from int, land func(to int, chance float64))
	// Move says where an after-state goes, under any other law.
	Move func(after []int, land func(to []int, chance float64))
}

// Model is a problem whose law of motion has been checked and stored. It is safe
// for concurrent use.
//
// Values and policies have an entry for each state, in the order of
// [Model.Index]. A policy names an action by its place among the state's offers,
// from 0.
type Model struct {
	states, after box
	discount      float64
	actions       func(state []int, offer func(cost float64, after []int))
	law           law
}

// New checks a problem and stores its law of motion.
func New(p Problem) (*Model, error) {
	if p.After == nil {
		p.After = p.States
	}
	switch {
	case !(p.Discount >= 0 && p.Discount < 1):
		return nil, fmt.Errorf("mdp: Discount is %v, but must be from 0 up to, but not including, 1", p.Discount)
	case p.Actions == nil:
		return nil, errors.New("mdp: Actions is not set")
	case (p.Step == nil) == (p.Move == nil):
		return nil, errors.New("mdp: set either Step or Move")
	case p.Step != nil && len(p.After) != len(p.States):
		return nil, fmt.Errorf("mdp: After has %d axes and States has %d, but Step needs as many", len(p.After), len(p.States))
	}
	m := &Model{discount: p.Discount, actions: p.Actions}
	var err error
	if m.states, err = newBox("States", p.States); err != nil {
		return nil, err
	}
	if m.after, err = newBox("After", p.After); err != nil {
		return nil, err
	}
	if p.Step != nil {
		m.law, err = m.stepLaw(p.Step)
	} else {
		m.law, err = m.moveLaw(p.Move)
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Len returns the number of states.
func (m *Model) Len() int { return m.states.size }

// Index returns a state's place in values and policies, or -1 if there is no
// such state. The last axis varies fastest.
func (m *Model) Index(state ...int) int { return m.states.index(state) }

// box numbers the points of a lattice.
type box struct {
	ranges []Range
	size   int
}

func newBox(name string, ranges []Range) (box, error) {
	const most, farthest = 1 << 28, 1 << 30
	b := box{slices.Clone(ranges), 1}
	if len(ranges) == 0 {
		return b, fmt.Errorf("mdp: %s has no axis", name)
	}
	for k, r := range ranges {
		switch {
		case r.Min > r.Max:
			return b, fmt.Errorf("mdp: %s[%d]: Min %d is above Max %d", name, k, r.Min, r.Max)
		case r.Min <= -farthest || r.Max >= farthest:
			return b, fmt.Errorf("mdp: %s[%d] must stay within %d of 0", name, k, farthest-1)
		case r.size() > most/b.size:
			return b, fmt.Errorf("mdp: %s has more than %d points", name, most)
		}
		b.size *= r.size()
	}
	return b, nil
}

func (r Range) size() int { return r.Max - r.Min + 1 }

// index returns -1 for a point outside.
func (b box) index(point []int) int {
	if len(point) != len(b.ranges) {
		return -1
	}
	i := 0
	for k, r := range b.ranges {
		if point[k] < r.Min || point[k] > r.Max {
			return -1
		}
		i = i*r.size() + point[k] - r.Min
	}
	return i
}

// point is the inverse of index.
func (b box) point(dst []int, i int) []int {
	for k := len(b.ranges) - 1; k > 0; k-- {
		r := b.ranges[k]
		dst[k], i = r.Min+i%r.size(), i/r.size()
	}
	dst[0] = b.ranges[0].Min + i
	return dst
}
