package pricing

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/ddc"
)

// stage is a policy under some prices, with what it earns.
type stage struct {
	*ddc.Point
	revenue ddc.Payoff
	earned  []float64 // the mean of today's revenue, by cell
}

func newStage(pt *ddc.Point, revenue []ddc.Column, worth []float64) stage {
	return stage{pt, ddc.Payoff{Today: revenue, Later: worth}, pt.CellPayoffs(revenue)}
}

// future is the stage that holds from tomorrow on.
type future struct {
	stage
	total []float64 // lifetime value, by solved cell
	// These are kept, since every change for one period has the same future.
	moments     func() *ddc.Moments
	groupValues func() []float64
}

// world is today's choices and all that follows them.
type world struct {
	today stage
	later *future
}

// explorer solves one world after another, each from the nearest that it has
// solved. It is not safe for concurrent use.
type explorer struct {
	*questioner
	solved []solution
}

type solution struct {
	multiplier float64
	values     []float64
}

func (q *questioner) newExplorer() *explorer { return &explorer{q, []solution{{1, q.V}}} }

// guess interpolates the values by a parabola, or else takes the nearest.
func (x *explorer) guess(multiplier float64) []float64 {
	const points, apart = 3, 1e-6
	slices.SortStableFunc(x.solved, func(a, b solution) int {
		return cmp.Compare(math.Abs(a.multiplier-multiplier), math.Abs(b.multiplier-multiplier))
	})
	var near []solution
	for _, s := range x.solved {
		if len(near) < points && !slices.ContainsFunc(near, func(t solution) bool { return math.Abs(s.multiplier-t.multiplier) < apart }) {
			near = append(near, s)
		}
	}
	guess := make([]float64, len(x.V))
	for i, s := range near {
		weight := 1.0
		for j, other := range near {
			if j != i {
				weight *= (multiplier - other.multiplier) / (s.multiplier - other.multiplier)
			}
		}
		if math.Abs(weight) > 10 {
			return near[0].values
		}
		floats.AddScaled(guess, weight, s.values)
	}
	return guess
}

// solve returns the future under a lasting change.
func (x *explorer) solve(multiplier float64) (*future, error) {
	const remembered = 64
	p, revenue, err := x.scenarios.At(multiplier, true)
	if err != nil {
		return nil, err
	}
	pt, err := p.Solve(x.Theta, x.guess(multiplier))
	if err != nil {
		return nil, err
	}
	x.solved = append(x.solved[:min(len(x.solved), remembered)], solution{multiplier, pt.V})
	f := &future{stage: newStage(pt, revenue, nil), moments: sync.OnceValue(pt.Moments), groupValues: sync.OnceValue(pt.GroupValues)}
	f.total, f.revenue.Later, err = pt.Accumulate(f.earned)
	return f, err
}

// world changes the price today and, if permanent, from then on.
func (x *explorer) world(multiplier float64, permanent bool) (*world, error) {
	w := &world{later: x.baseline}
	var err error
	if permanent && multiplier != 1 {
		if w.later, err = x.solve(multiplier); err != nil {
			return nil, err
		}
	}
	if w.today = w.later.stage; multiplier == 1 || permanent && !x.scenarios.Lagged {
		return w, nil
	}
	p, revenue, err := x.scenarios.At(multiplier, false)
	if err != nil {
		return nil, err
	}
	w.today = newStage(p.At(x.Theta, w.later.Future), revenue, w.later.revenue.Later)
	return w, nil
}

// A segment's quantities are the mean probability of each action, and then the
// mean lifetime value. Those of everyone follow the last segment's.
func (q *questioner) quantity(segment, k int) int { return segment*(q.Actions+1) + k }

func (q *questioner) quantities() int { return q.quantity(q.Segments+1, 0) }

// eachMean visits each cell with rows, once for its segment and once for
// everyone, with its share of their rows.
func (q *questioner) eachMean(visit func(cell, segment int, share float64)) {
	for cell, rows := range q.Rows {
		for _, segment := range [2]int{int(q.Segment(cell)), q.Segments} {
			if rows > 0 {
				visit(cell, segment, rows/q.sizes[segment])
			}
		}
	}
}

func (q *questioner) means(w *world) []float64 {
	means := make([]float64, q.quantities())
	q.eachMean(func(cell, segment int, share float64) {
		chances := w.today.Share[cell*q.Actions:][:q.Actions]
		floats.AddScaled(means[q.quantity(segment, 0):][:q.Actions], share, chances)
		means[q.quantity(segment, q.Actions)] += share * (w.today.earned[cell] + floats.Dot(chances, w.today.revenue.Later[cell*q.Actions:][:q.Actions]))
	})
	return means
}
