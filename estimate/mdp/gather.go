package mdp

import (
	"slices"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

// gathered holds the rows that a policy chooses, side by side, where they are
// read several times faster. Each has room for the diagonal if it is a system.
type gathered struct {
	sparse.Matrix
	system bool    // it is I - β·P, and else P
	leads  []int32 // whose rows it holds
	spare  []int   // for the next Start
}

// gather makes c.chosen hold P, or else the system. Late in a search few choices
// change, and only their rows are written, unless one has another length.
func (c *chain) gather(f factor, system bool) {
	g, states := &c.chosen, len(c.leads)
	if g.system == system && slices.Equal(g.leads, c.leads) {
		return
	}
	size := func(i int) int {
		cols, _ := f.Row(int(c.leads[i]))
		if system && !slices.Contains(cols, int32(i)) {
			return len(cols) + 1
		}
		return len(cols)
	}
	if g.leads == nil || g.system != system {
		g.Start, g.spare, g.leads, g.system = make([]int, states+1), make([]int, states+1), slices.Repeat([]int32{-1}, states), system
	}
	starts := g.spare
	parallel.Ranges(states, statesPerRange, func(from, to int) {
		for i := from; i < to; i++ {
			if starts[i+1] = g.Start[i+1] - g.Start[i]; g.leads[i] != c.leads[i] {
				starts[i+1] = size(i)
			}
		}
	})
	for i := range states {
		starts[i+1] += starts[i]
	}
	old, entries := g.Start, starts[states]
	g.spare = old
	if cap(g.Col) < entries {
		g.Col, g.Val, old = make([]int32, entries+entries/8), make([]float64, entries+entries/8), nil
	}
	g.Start, g.Col, g.Val = starts, g.Col[:entries], g.Val[:entries]
	parallel.Ranges(states, statesPerRange, func(from, to int) {
		for i := from; i < to; i++ {
			if old == nil || old[i] != starts[i] || g.leads[i] != c.leads[i] {
				g.leads[i] = c.leads[i]
				g.write(i, f, c.discount)
			}
		}
	})
}

func (g *gathered) write(i int, f factor, discount float64) {
	cols, weights := f.Row(int(g.leads[i]))
	dstCols, dst := g.Row(i)
	scale, diagonal, added := 1.0, 0, len(dst)-len(cols)
	if g.system {
		scale = -discount
	}
	for k, j := range cols {
		at := k + added
		if int(j) < i {
			at, diagonal = k, k+1
		}
		dstCols[at], dst[at] = j, scale*weights[k]
	}
	if added > 0 {
		dstCols[diagonal], dst[diagonal] = int32(i), 1
	} else if g.system {
		dst[diagonal]++
	}
}
