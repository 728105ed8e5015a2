package ddc

import (
	"github.com/ddcflow/ddcflow/internal/lattice"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// grid lists the coarsened variables. A cell is on it if each of them is at one
// of its points, so that without any, all cells are.
type grid []gridAxis

type gridAxis struct {
	axis   int
	levels []int
}

func newGrid(axes []panel.Axis) grid {
	var g grid
	for k := range axes {
		if axis := &axes[k]; axis.Coarsen > 0 {
			levels := lattice.Points(axis.Min, axis.Max, axis.Coarsen)
			for i := range levels {
				levels[i] -= axis.Min
			}
			g = append(g, gridAxis{k, levels})
		}
	}
	return g
}

// spread shares a chance among the corners of the box around a cell, so that
// the mean of every variable stays as it is.
func (g grid) spread(space *Space, c Code, chance float64, visit func(corner Code, chance float64)) {
	if len(g) == 0 {
		visit(c, chance)
		return
	}
	levels, level, stride := g[0].levels, int(space.Level(c, g[0].axis)), space.strides[g[0].axis]
	below, upper := lattice.Bracket(levels, level)
	g[1:].spread(space, c+Code(levels[below]-level)*stride, chance*(1-upper), visit)
	if upper > 0 {
		g[1:].spread(space, c+Code(levels[below+1]-level)*stride, chance*upper, visit)
	}
}

// nearest returns the corner that weighs most.
func (g grid) nearest(space *Space, c Code) Code {
	for _, a := range g {
		at, upper := lattice.Bracket(a.levels, int(space.Level(c, a.axis)))
		if upper > 0.5 {
			at++
		}
		c = space.with(c, a.axis, int32(a.levels[at]))
	}
	return c
}

func (g grid) holds(space *Space, c Code) bool { return g.nearest(space, c) == c }
