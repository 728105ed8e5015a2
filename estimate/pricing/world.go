package pricing

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/ddc"
)

// stage is a policy under some prices, with what it earns.
type stage struct {
	*ddc.Point
	payoff []float64 // revenue now and later, by group and action
	value  []float64 // its mean under the policy, by group
}

// future is the stage that holds from tomorrow on.
type future struct {
	stage
	total []float64 // lifetime value, by solved cell
	worth []float64 // β·P·total, by cell and action
}

// world is today's choices and all that follows them.
type world struct {
	today stage
	later *future
}

// scaled returns the problem and each action's revenue by group, with the price
// multiplied. A revenue without a value is taken to be the mean of the others.
func (q *questioner) scaled(multiplier float64, lags bool) (*ddc.Problem, [][]float64, error) {
	p, revenue, err := q.scenarios.At(multiplier, lags, q.revenue)
	for _, column := range revenue {
		var sum, n float64
		for _, g := range p.Of {
			if v := column[g]; !math.IsNaN(v) {
				sum, n = sum+v, n+1
			}
		}
		for g, v := range column {
			if math.IsNaN(v) {
				column[g] = sum / max(n, 1)
			}
		}
	}
	return p, revenue, err
}

// newStage adds up revenue. worth may be nil for none.
func newStage(pt *ddc.Point, revenue [][]float64, worth []float64) stage {
	s := stage{Point: pt, payoff: make([]float64, len(pt.Chance)), value: make([]float64, len(pt.Weight))}
	for cell := range pt.Codes {
		for g := int(pt.Start[cell]); g < int(pt.Start[cell+1]); g++ {
			for a := range pt.Actions {
				v := revenue[a][g]
				if worth != nil {
					v += worth[cell*pt.Actions+a]
				}
				s.payoff[g*pt.Actions+a] = v
				s.value[g] += pt.Chance[g*pt.Actions+a] * v
			}
		}
	}
	return s
}

func (s *stage) cellValues() []float64 {
	values := make([]float64, len(s.Codes))
	for cell := range values {
		from, to := s.Start[cell], s.Start[cell+1]
		values[cell] = floats.Dot(s.Weight[from:to], s.value[from:to])
	}
	return values
}

// solve returns the future under a lasting change.
func (q *questioner) solve(multiplier float64) (*future, error) {
	p, revenue, err := q.scaled(multiplier, true)
	if err != nil {
		return nil, err
	}
	pt, err := p.Solve(q.Theta, q.V)
	if err != nil {
		return nil, err
	}
	flow, f := newStage(pt, revenue, nil), &future{}
	if f.total, f.worth, err = pt.Accumulate(flow.cellValues()); err != nil {
		return nil, err
	}
	f.stage = newStage(pt, revenue, f.worth)
	return f, nil
}

// world changes the price today and, if permanent, from then on.
func (q *questioner) world(multiplier float64, permanent bool) (*world, error) {
	w := &world{later: q.baseline}
	var err error
	if permanent && multiplier != 1 {
		if w.later, err = q.solve(multiplier); err != nil {
			return nil, err
		}
	}
	if w.today = w.later.stage; multiplier == 1 || permanent && !q.scenarios.Lagged {
		return w, nil
	}
	p, revenue, err := q.scaled(multiplier, false)
	if err != nil {
		return nil, err
	}
	w.today = newStage(p.At(q.Theta, w.later.Future), revenue, w.later.worth)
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
	means, values := make([]float64, q.quantities()), w.today.cellValues()
	q.eachMean(func(cell, segment int, share float64) {
		floats.AddScaled(means[q.quantity(segment, 0):][:q.Actions], share, w.today.Share[cell*q.Actions:][:q.Actions])
		means[q.quantity(segment, q.Actions)] += share * values[cell]
	})
	return means
}
