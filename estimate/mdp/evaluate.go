package mdp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

// statesPerRange is a share of a pass over the states that is worth a core.
const statesPerRange = 1 << 12

// follow sets dst to β·P·x, where P is a product law under the chosen actions.
func (c *chain) follow(dst, x []float64) {
	future := c.expect(x)
	for i, after := range c.leads {
		dst[i] = c.discount * future[after]
	}
}

// advance adds flow to values and sets next to β·P·flow, whose span it returns.
// A law of one factor has been gathered.
func (c *chain) advance(values, flow, next []float64) float64 {
	single := len(c.expecter.law) == 1
	if !single {
		c.follow(next, flow)
	}
	parts := (len(flow) + statesPerRange - 1) / statesPerRange
	lows, highs := make([]float64, parts), make([]float64, parts)
	parallel.Ranges(len(flow), statesPerRange, func(from, to int) {
		if floats.Add(values[from:to], flow[from:to]); single {
			c.chosen.MulRows(next[from:to], from, c.discount, flow)
		}
		lows[from/statesPerRange], highs[from/statesPerRange] = bounds(next[from:to])
	})
	return floats.Max(highs) - floats.Min(lows)
}

// bounds returns the least and the largest of some values, or NaN if one is.
func bounds(values []float64) (low, high float64) {
	low, high = values[0], values[0]
	for _, v := range values {
		if !(v >= low && v <= high) {
			low, high = math.Min(low, v), math.Max(high, v)
		}
	}
	return low, high
}

// accumulate adds (I - β·P)⁻¹·flow to values, to a relative tolerance. It uses
// up flow.
//
// It first adds the terms of the series one by one, for as long as they flatten
// quickly, since the rest of a flat flow sums in closed form. That settles a
// chain that soon forgets where it was. A linear solver takes over where it does
// not, and for good if the law proves to have few hubs.
func (c *chain) accumulate(values, flow []float64, tolerance float64) error {
	const quickly = 0.75
	low, high := bounds(flow)
	width, target := high-low, tolerance*(high-low)
	if !c.fewHubs && width > target {
		if l := c.expecter.law; len(l) == 1 {
			c.gather(l[0], false)
		}
		c.spare = slices.Grow(c.spare[:0], len(flow))[:len(flow)]
		for next, before := c.spare, 2*width; width > target && width < quickly*before; flow, next = next, flow {
			before, width = width, c.advance(values, flow, next)
		}
	}
	level := floats.Sum(flow) / float64(len(flow))
	floats.AddConst(level/(1-c.discount), values)
	if floats.AddConst(-level, flow); width <= target {
		floats.Add(values, flow)
		return nil
	}
	rest, err := c.invert(flow, target/width)
	if err == nil {
		floats.Add(values, rest)
	}
	return err
}

// invert solves (I - β·P)·x = b. A law of one factor is sparse as it stands, and
// gains from a plan. A product is never multiplied out.
func (c *chain) invert(b []float64, tolerance float64) ([]float64, error) {
	if l := c.expecter.law; len(l) == 1 {
		c.gather(l[0], true)
		plan := sparse.NewPlan(&c.chosen.Matrix)
		c.fewHubs = plan.Reduces()
		return plan.System(&c.chosen.Matrix).Solve(b, tolerance)
	}
	return sparse.Operator{Apply: func(dst, x []float64) {
		c.follow(dst, x)
		floats.SubTo(dst, x, dst)
	}}.Solve(b, tolerance)
}
