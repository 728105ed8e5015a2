package pricing

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/ddc"
)

// span is the multipliers that keep a segment's median price among the prices
// that the segment was seen at.
type span struct{ low, high float64 }

func newSpan(prices []float64) span {
	const farthest = 10
	prices = slices.DeleteFunc(prices, func(p float64) bool { return !(p > 0) })
	if len(prices) == 0 {
		return span{1, 1}
	}
	lowest, highest, median := floats.Min(prices), floats.Max(prices), ddc.Median(prices)
	return span{max(lowest/median, 1.0/farthest), min(highest/median, farthest)}
}

func (s span) holds(multiplier float64) bool {
	return multiplier >= s.low*(1-1e-12) && multiplier <= s.high*(1+1e-12)
}

// curve remembers the quantities under each permanent change that was tried.
type curve struct {
	*explorer
	tried map[float64][]float64
}

func (c *curve) try(multipliers ...float64) error {
	for _, m := range multipliers {
		if c.tried[m] == nil {
			w, err := c.world(m, true)
			if err != nil {
				return err
			}
			c.tried[m] = c.means(w)
		}
	}
	return nil
}

// peak returns the best multiplier tried for a segment, and a better guess: the
// top of the parabola through it and its neighbours, or at an end a point near it.
func (c *curve) peak(segment int) (best, guess float64) {
	xs := slices.DeleteFunc(slices.Sorted(maps.Keys(c.tried)), func(m float64) bool { return !c.ranges[segment].holds(m) })
	ys := make([]float64, len(xs))
	for i, m := range xs {
		ys[i] = c.tried[m][c.quantity(segment, c.Actions)]
	}
	i := floats.MaxIdx(ys)
	if len(xs) < 3 {
		return xs[i], (xs[0] + xs[len(xs)-1]) / 2
	}
	j := min(max(i, 1), len(xs)-2)
	before, after := (ys[j]-ys[j-1])/(xs[j]-xs[j-1]), (ys[j+1]-ys[j])/(xs[j+1]-xs[j])
	if after >= before {
		return xs[i], xs[i]
	}
	top := (xs[j-1]+xs[j])/2 + before/(before-after)*(xs[j+1]-xs[j-1])/2
	return xs[i], min(max(math.Round(top*1e3)/1e3, xs[j-1]), xs[j+1])
}

// optima searches a grid that all segments share, and then near each one's best.
func (q *questioner) optima(ctx context.Context) ([]Optimum, error) {
	const points, refinements = 11, 2
	c, widest := &curve{q.newExplorer(), map[float64][]float64{}}, q.ranges[q.Segments]
	if err := c.try(append(floats.LogSpan(make([]float64, points), widest.low, widest.high), 1)...); err != nil {
		return nil, err
	}
	var optima []Optimum
	for _, segment := range q.order {
		s := q.ranges[segment]
		err := cmp.Or(ctx.Err(), c.try(s.low, s.high))
		for i := 0; i < refinements && err == nil; i++ {
			_, guess := c.peak(segment)
			err = c.try(guess)
		}
		if err != nil {
			return nil, err
		}
		best, _ := c.peak(segment)
		value := q.quantity(segment, q.Actions)
		optima = append(optima, Optimum{
			Segment: q.id(segment), Multiplier: best, LifetimeValue: c.tried[best][value], Current: c.tried[1][value],
			AtLimit: best <= s.low*(1+1e-9) || best >= s.high*(1-1e-9),
		})
	}
	return optima, ctx.Err()
}
