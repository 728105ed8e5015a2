package mdp

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

// follow sets dst to β·P·x, where P is the law under the chosen actions.
func (c *chain) follow(dst, x []float64) {
	if l := c.expecter.law; len(l) == 1 {
		parallel.Ranges(len(dst), 1<<13, func(from, to int) {
			for i := from; i < to; i++ {
				dst[i] = c.discount * l[0].Dot(int(c.leads[i]), x)
			}
		})
		return
	}
	future := c.expect(x)
	for i, after := range c.leads {
		dst[i] = c.discount * future[after]
	}
}

// accumulate adds (I - β·P)⁻¹·flow to values, to a relative tolerance. It uses
// up flow.
//
// It first adds the terms of the series one by one, for as long as they flatten
// quickly, since the rest of a flat flow sums in closed form. That settles a
// chain that soon forgets where it was. GMRES takes over where it does not.
func (c *chain) accumulate(values, flow []float64, tolerance float64) error {
	const quickly = 0.75
	span := func() float64 { return floats.Max(flow) - floats.Min(flow) }
	next, width := make([]float64, len(flow)), span()
	target := tolerance * width
	for before := 2 * width; width > target && width < quickly*before; before, width = width, span() {
		floats.Add(values, flow)
		c.follow(next, flow)
		flow, next = next, flow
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
// gains from an incomplete factorisation. A product is never multiplied out.
func (c *chain) invert(b []float64, tolerance float64) ([]float64, error) {
	if l := c.expecter.law; len(l) == 1 {
		return sparse.NewSystem(c.system(l[0])).Solve(b, tolerance)
	}
	return sparse.Operator{Apply: func(dst, x []float64) {
		c.follow(dst, x)
		floats.SubTo(dst, x, dst)
	}}.Solve(b, tolerance)
}

// system returns I - β·P.
func (c *chain) system(f factor) *sparse.Matrix {
	entries := len(c.leads)
	for _, after := range c.leads {
		entries += f.Start[after+1] - f.Start[after]
	}
	m := &sparse.Matrix{Start: make([]int, 1, len(c.leads)+1), Col: make([]int32, 0, entries), Val: make([]float64, 0, entries)}
	for i, after := range c.leads {
		cols, weights := f.Row(int(after))
		m.Col = append(m.Col, cols...)
		for _, w := range weights {
			m.Val = append(m.Val, -c.discount*w)
		}
		at, found := slices.BinarySearch(cols, int32(i))
		if at += m.Start[i]; !found {
			m.Col, m.Val = slices.Insert(m.Col, at, int32(i)), slices.Insert(m.Val, at, 0)
		}
		m.Val[at]++
		m.Start = append(m.Start, len(m.Col))
	}
	return m
}
