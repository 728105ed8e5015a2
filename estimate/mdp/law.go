package mdp

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

// law is the Kronecker product of its factors. It has a row for each
// after-state, and a column for each state or point of a grid. Step gives a
// factor for each axis, and Move a single one.
type law []factor

type factor struct {
	*sparse.Matrix
	columns int
}

// chances builds a factor, and checks that each row is a distribution.
type chances struct {
	sparse.Builder
	sum   float64
	fault error
}

func (c *chances) add(column int, chance float64) {
	if !(chance >= 0) {
		c.fault = fmt.Errorf("a chance is %v", chance)
	} else if c.sum += chance; chance > 0 {
		c.Add(int32(column), chance)
	}
}

func (c *chances) endRow() error {
	if c.fault == nil && !(math.Abs(c.sum-1) <= 1e-9) {
		c.fault = fmt.Errorf("the chances add up to %v, not 1", c.sum)
	}
	c.EndRow()
	c.sum = 0
	return c.fault
}

func (m *Model) stepLaw(step func(axis, from int, land func(int, float64))) (law, error) {
	var l law
	for k, r := range m.states.ranges {
		var c chances
		for from := m.after.ranges[k].Min; from <= m.after.ranges[k].Max; from++ {
			step(k, from, func(to int, chance float64) {
				if to < r.Min || to > r.Max {
					c.fault = fmt.Errorf("it lands on %d, outside States", to)
					return
				}
				c.add(to-r.Min, chance)
			})
			if err := c.endRow(); err != nil {
				return nil, fmt.Errorf("mdp: Step of axis %d from %d: %w", k, from, err)
			}
		}
		l = append(l, factor{c.Matrix(), r.size()})
	}
	return l, nil
}

func (m *Model) moveLaw(move func(after []int, land func([]int, float64))) (law, error) {
	var c chances
	land := func(to []int, chance float64) {
		if i := m.states.index(to); i >= 0 {
			c.add(i, chance)
		} else {
			c.fault = fmt.Errorf("it lands on %v, outside States", to)
		}
	}
	after := make([]int, len(m.after.ranges))
	for i := range m.after.size {
		move(m.after.point(after, i), land)
		if err := c.endRow(); err != nil {
			return nil, fmt.Errorf("mdp: Move from %v: %w", after, err)
		}
	}
	return law{{c.Matrix(), m.states.size}}, nil
}

// expecter applies a law, and keeps its buffers from one call to the next.
type expecter struct {
	law
	buffers [2][]float64
}

// expect returns the mean of the values that follow each after-state. The result
// holds until the next call.
func (e *expecter) expect(values []float64) []float64 {
	// The last axis goes first. On a grid, that leaves the largest products to
	// the axes whose entries are long runs.
	inner := 1
	for k, f := range slices.Backward(e.law) {
		size := len(values) / f.columns * f.Rows()
		out := slices.Grow(e.buffers[k%2][:0], size)[:size]
		f.apply(out, values, inner)
		e.buffers[k%2], values, inner = out, out, inner*f.Rows()
	}
	return values
}

// apply multiplies along an axis whose neighbouring entries are inner apart.
func (f factor) apply(dst, x []float64, inner int) {
	const entriesPerRange = 1 << 16
	rows := f.Rows()
	parallel.Ranges(len(dst)/inner, entriesPerRange*rows/(len(f.Col)*inner), func(from, to int) {
		if len(dst) == rows {
			f.MulRows(dst[from:to], from, 1, x)
			return
		}
		row, block := from%rows, x[from/rows*f.columns*inner:]
		for line := from; line < to; line++ {
			if inner == 1 {
				dst[line] = f.Dot(row, block)
			} else {
				sum := dst[line*inner:][:inner]
				clear(sum)
				cols, weights := f.Row(row)
				for k, j := range cols {
					floats.AddScaled(sum, weights[k], block[int(j)*inner:][:inner])
				}
			}
			if row++; row == rows {
				row, block = 0, block[f.columns*inner:]
			}
		}
	})
}
