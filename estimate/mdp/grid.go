package mdp

import (
	"fmt"
	"slices"

	"github.com/ddcflow/ddcflow/internal/lattice"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

// Grid lists, for each axis, the values at which the Bellman equation is solved.
// They ascend from the axis's Min to its Max. Write them out, or use [Model.Grid].
type Grid [][]int

// Grid returns points that thin out with their distance f from 0: the next is at
// ⌈f + f^exponent⌉ + 1. The exponent is between 0 and 1, and 0.45 is usual.
func (m *Model) Grid(exponent float64) (Grid, error) {
	if !(exponent > 0 && exponent < 1) {
		return nil, fmt.Errorf("mdp: the exponent of a grid is %v, but must be between 0 and 1", exponent)
	}
	var g Grid
	for _, r := range m.states.ranges {
		g = append(g, lattice.Points(r.Min, r.Max, exponent))
	}
	return g, nil
}

// Len returns the number of points.
func (g Grid) Len() int {
	n := 1
	for _, points := range g {
		n *= len(points)
	}
	return n
}

// Weights visits the corners of the box around a state, each with its weight in
// multilinear interpolation. The weights are positive, add up to 1, and have the
// state as their mean. The slice is reused.
func (g Grid) Weights(state []int, visit func(corner []int, weight float64)) error {
	if len(state) != len(g) {
		return fmt.Errorf("mdp: the state %v does not have the grid's %d axes", state, len(g))
	}
	for k, points := range g {
		if !ascends(points) {
			return fmt.Errorf("mdp: axis %d of the grid must ascend", k)
		} else if state[k] < points[0] || state[k] > points[len(points)-1] {
			return fmt.Errorf("mdp: %d is outside axis %d of the grid", state[k], k)
		}
	}
	corner := make([]int, len(g))
	g.spread(state, 0, 1, func(i int, weight float64) { visit(g.point(corner, i), weight) })
	return nil
}

// spread visits corners by index. prefix and weight stand for the earlier axes.
func (g Grid) spread(state []int, prefix int, weight float64, visit func(int, float64)) {
	if len(g) == 0 {
		visit(prefix, weight)
		return
	}
	below, upper := lattice.Bracket(g[0], state[0])
	g[1:].spread(state[1:], prefix*len(g[0])+below, weight*(1-upper), visit)
	if upper > 0 {
		g[1:].spread(state[1:], prefix*len(g[0])+below+1, weight*upper, visit)
	}
}

func (g Grid) point(dst []int, i int) []int {
	for k, points := range slices.Backward(g) {
		dst[k], i = points[i%len(points)], i/len(points)
	}
	return dst
}

func ascends(points []int) bool {
	for i := 1; i < len(points); i++ {
		if points[i] <= points[i-1] {
			return false
		}
	}
	return len(points) > 0
}

// coarsen returns the problem on a grid, whose law spreads every landing place
// over the corners around it.
func (m *Model) coarsen(g Grid) (*chain, error) {
	if len(g) != len(m.states.ranges) {
		return nil, fmt.Errorf("mdp: the grid has %d axes, but States has %d", len(g), len(m.states.ranges))
	}
	for k, r := range m.states.ranges {
		if !ascends(g[k]) || g[k][0] != r.Min || g[k][len(g[k])-1] != r.Max {
			return nil, fmt.Errorf("mdp: axis %d of the grid must ascend from %d to %d", k, r.Min, r.Max)
		}
	}
	var coarse law
	axes := len(g) / len(m.law) // of each factor
	for k, f := range m.law {
		coarse = append(coarse, f.onto(g[k*axes:][:axes], box{ranges: m.states.ranges[k*axes:][:axes]}))
	}
	return m.newChain(g.Len(), g.point, coarse), nil
}

// onto moves a factor's columns from the points of a box to those of its grid.
func (f factor) onto(g Grid, from box) factor {
	var b sparse.Builder
	state := make([]int, len(g))
	for i := range f.Rows() {
		cols, weights := f.Row(i)
		for k, j := range cols {
			g.spread(from.point(state, int(j)), 0, weights[k], func(corner int, w float64) { b.Add(int32(corner), w) })
		}
		b.EndRow()
	}
	return factor{b.Matrix(), g.Len()}
}
