package ddc

import (
	"slices"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

// pattern is where I - β·P can be nonzero, whatever the policy.
//
// A reset gives many cells the same row of the law. The mean over such a row is
// an unknown of its own, after those of the cells. The row is then stored once,
// and all the cycles that it closes pass through one hub.
type pattern struct {
	identity *sparse.Matrix // with the shared rows filled in
	plan     *sparse.Plan
	// places has, for each of the law's solved rows, where its entries go within
	// its cell's row of identity. A shared row has one, for its unknown.
	places [][]int32
	shared []bool
}

func (p *Problem) newPattern() pattern {
	const manyCells = 8
	rows, law := p.Solved*p.Actions, p.Law
	pat, uses := pattern{places: make([][]int32, rows), shared: make([]bool, rows)}, make([]int32, len(p.sameRow))
	for _, first := range p.sameRow[:rows] {
		uses[first]++
	}
	var hubs, sources []int32
	unknown, entries, extra := make([]int32, len(uses)), 0, 0
	for i, n := range uses {
		if n >= manyCells && law.Start[i+1] > law.Start[i] {
			unknown[i] = int32(p.Solved + len(hubs))
			hubs, sources, extra = append(hubs, unknown[i]), append(sources, int32(i)), extra+1+law.Start[i+1]-law.Start[i]
		}
	}
	for i, first := range p.sameRow[:rows] {
		if pat.places[i], _ = law.Row(i); unknown[first] > 0 {
			pat.places[i], pat.shared[i] = unknown[first:first+1], true
		}
		entries += len(pat.places[i])
	}
	var b sparse.Builder
	b.Grow(entries + p.Solved + extra)
	for s := range p.Solved {
		b.Add(int32(s), 1)
		for _, cols := range pat.places[s*p.Actions:][:p.Actions] {
			for _, to := range cols {
				b.Add(to, 0)
			}
		}
		b.EndRow()
	}
	for k, i := range sources {
		cols, chances := law.Row(int(i))
		for j, to := range cols {
			b.Add(to, -chances[j])
		}
		b.Add(hubs[k], 1)
		b.EndRow()
	}
	pat.identity = b.Matrix()
	pat.plan = sparse.NewPlan(pat.identity, hubs...)
	pat.locate(p.Actions, entries)
	return pat
}

// locate turns the columns in places into places.
func (p *pattern) locate(actions, entries int) {
	place, space := make([]int32, p.identity.Rows()), make([]int32, 0, entries)
	for i, cols := range p.places {
		if i%actions == 0 {
			all, _ := p.identity.Row(i / actions)
			for k, to := range all {
				place[to] = int32(k)
			}
		}
		for _, to := range cols {
			space = append(space, place[to])
		}
		p.places[i], space = space, space[len(space):]
	}
}

// System returns I - β·P, where P is the law of motion under the policy. The
// first call may not run concurrently with another.
func (pt *Point) System() *sparse.System {
	if pt.system != nil {
		return pt.system
	}
	m := *pt.pattern.identity
	m.Val = slices.Clone(m.Val)
	parallel.Ranges(pt.Solved, (1<<17)*pt.Solved/len(m.Val), func(from, to int) {
		for i := from * pt.Actions; i < to*pt.Actions; i++ {
			row, places, scale := m.Val[m.Start[i/pt.Actions]:], pt.pattern.places[i], pt.Discount*pt.Share[i]
			if pt.pattern.shared[i] {
				row[places[0]] -= scale
				continue
			}
			for k, chance := range pt.Law.Val[pt.Law.Start[i]:][:len(places)] {
				row[places[k]] -= scale * chance
			}
		}
	})
	pt.system = pt.pattern.plan.System(&m)
	return pt.system
}

// discount sets dst to β·P·values, for the first cells and their actions.
func (p *Problem) discount(dst, values []float64) {
	parallel.Ranges(len(dst), (1<<17)*len(p.Law.Start)/(len(p.Law.Col)+1), func(from, to int) {
		for i := from; i < to; i++ {
			if int(p.sameRow[i]) == i {
				dst[i] = p.Discount * p.Law.Dot(i, values)
			}
		}
	})
	for i := range dst {
		dst[i] = dst[p.sameRow[i]]
	}
}
