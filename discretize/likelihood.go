package discretize

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

// counts numbers the sums that the paper's criterion is made of. With s the
// state and segment together,
//
//	F_dc = Σ N(s,a) log N(s,a) - Σ N(s) log N(s)
//	F_tr = Σ N(s,a,s') log N(s,a,s') - Σ N_out(s,a) log N_out(s,a) - Σ N_in(s') log N_in(s')
//
// N_out and N_in count transitions, where the paper counts rows: under churn
// many rows have no successor.
type counts struct {
	of             []int32 // each decision's segment
	cell, edge     []int32 // each decision's s and (s,a,s'), or -1
	cells, choices []int32 // N(s) and N(s,a)
	edges, out, in []int32
}

// numbering hands out consecutive numbers to pairs, and counts each.
type numbering struct {
	ids    map[uint64]int32
	counts []int32
}

func (n *numbering) count(a, b int32) int32 {
	key := uint64(a)<<32 | uint64(b)
	id, ok := n.ids[key]
	if !ok {
		if n.ids == nil {
			n.ids = map[uint64]int32{}
		}
		id = int32(len(n.counts))
		n.ids[key], n.counts = id, append(n.counts, 0)
	}
	n.counts[id]++
	return id
}

// choice returns a decision's (s,a).
func (d *dataset) choice(c *counts, row int32) int32 {
	return c.cell[row]*int32(d.actions) + int32(d.Action[row])
}

// newCounts counts some decisions, and the transitions between them.
func (d *dataset) newCounts(rows, of []int32) *counts {
	c := &counts{of: of, cell: slices.Repeat([]int32{-1}, d.Len()), edge: slices.Repeat([]int32{-1}, d.Len())}
	var cells, edges numbering
	for _, row := range rows {
		c.cell[row] = cells.count(d.State[row], of[row])
	}
	c.cells, c.in = cells.counts, make([]int32, len(cells.counts))
	c.choices, c.out = make([]int32, len(c.cells)*d.actions), make([]int32, len(c.cells)*d.actions)
	for _, row := range rows {
		choice := d.choice(c, row)
		c.choices[choice]++
		if next := d.Next[row]; next != panel.NoRow && c.cell[next] >= 0 {
			c.edge[row] = edges.count(choice, c.cell[next])
			c.out[choice]++
			c.in[c.cell[next]]++
		}
	}
	c.edges = edges.counts
	return c
}

// objective returns F_dc and F_tr.
func (c *counts) objective(x xlogx) (choices, transitions float64) {
	sum := func(counts []int32) (total float64) {
		for _, n := range counts {
			total += x.of(n)
		}
		return total
	}
	return sum(c.choices) - sum(c.cells), sum(c.edges) - sum(c.out) - sum(c.in)
}

// step is one split of a growing tree.
type step struct {
	cut
	leaf int32
	gain float64
}

// beats ignores differences that rounding could make, so that the first of two
// equal splits wins.
func (s step) beats(other step) bool { return s.gain > other.gain+1e-9*(1+math.Abs(other.gain)) }

// grower keeps the gain of every cut in every leaf. A split relabels both ends
// of a transition, so it changes other leaves' gains too, but only by way of
// their transitions to and from the leaf that was split.
type grower struct {
	*dataset
	lambda   float64
	counts   *counts
	leaves   [][]int32
	outlooks [][]outlook // by leaf and control
}

// groups returns the rows of each count above 1, which are all that a cut can
// part. number gives a row's place in sizes, or -1.
func groups(rows, sizes []int32, number func(row int32) int32) (all [][]int32) {
	places := make([]int32, len(sizes)) // in all, plus 1
	for _, row := range rows {
		n := number(row)
		if n < 0 || sizes[n] < 2 {
			continue
		}
		if places[n] == 0 {
			all = append(all, make([]int32, 0, sizes[n]))
			places[n] = int32(len(all))
		}
		all[places[n]-1] = append(all[places[n]-1], row)
	}
	return all
}

// ownTerms returns those of a leaf's states and actions.
func (g *grower) ownTerms(rows []int32) (terms []term) {
	c := g.counts
	add := func(weight float64, sizes []int32, number func(row int32) int32) {
		for _, group := range groups(rows, sizes, number) {
			terms = append(terms, term{rows: group, weight: weight})
		}
	}
	add(1, c.choices, func(row int32) int32 { return g.choice(c, row) })
	add(-1, c.cells, func(row int32) int32 { return c.cell[row] })
	if g.lambda == 0 {
		return terms
	}
	add(-g.lambda, c.out, func(row int32) int32 {
		if c.edge[row] < 0 {
			return -1
		}
		return g.choice(c, row)
	})
	add(-g.lambda, c.in, func(row int32) int32 {
		if row == 0 || c.edge[row-1] < 0 {
			return -1
		}
		return c.cell[row]
	})
	return terms
}

// edgeTerms gives the leaf at either end the terms of the transitions that
// touch some leaves.
func (g *grower) edgeTerms(c *counts, weight float64, touched []int32, add func(leaf int32, t term)) {
	if weight == 0 {
		return
	}
	touches := make([]bool, len(g.leaves))
	for _, leaf := range touched {
		touches[leaf] = true
	}
	for _, starts := range groups(g.all, c.edges, func(row int32) int32 {
		if c.edge[row] < 0 || !touches[c.of[row]] && !touches[c.of[row+1]] {
			return -1
		}
		return c.edge[row]
	}) {
		from, to := c.of[starts[0]], c.of[starts[0]+1]
		if add(from, term{starts, weight, from == to}); from != to {
			add(to, term{panel.Gather(g.Next, starts), weight, false})
		}
	}
}

// update follows a change of the counts, in which some leaves are new.
func (g *grower) update(now *counts, fresh ...int32) {
	terms := make([][]term, len(g.leaves))
	if g.counts != nil {
		g.edgeTerms(g.counts, -g.lambda, fresh, func(leaf int32, t term) { terms[leaf] = append(terms[leaf], t) })
	}
	g.counts, g.outlooks = now, append(g.outlooks, make([][]outlook, len(g.leaves)-len(g.outlooks))...)
	for _, leaf := range fresh {
		terms[leaf], g.outlooks[leaf] = g.ownTerms(g.leaves[leaf]), make([]outlook, len(g.controls))
	}
	g.edgeTerms(now, g.lambda, fresh, func(leaf int32, t term) { terms[leaf] = append(terms[leaf], t) })
	parallel.Ranges(len(g.controls), 1, func(k, _ int) {
		for leaf, rows := range g.leaves {
			o := &g.outlooks[leaf][k]
			if o.counts == nil {
				*o = g.newOutlook(g.controls[k], rows)
			}
			for i := range o.curves {
				o.curves[i].add(g.xlogx, g.controls[k].bins, terms[leaf])
			}
		}
	})
}

// best searches every leaf and control.
func (g *grower) best() step {
	steps := make([]step, len(g.controls))
	for k := range steps {
		for leaf := range g.leaves {
			if candidate := g.outlooks[leaf][k].best(k); candidate.beats(steps[k]) {
				candidate.leaf = int32(leaf)
				steps[k] = candidate
			}
		}
	}
	var best step
	for _, candidate := range steps {
		if candidate.beats(best) {
			best = candidate
		}
	}
	return best
}

// weight returns the λ that makes transitions count lambdaRel times as much as choices.
func weight(lambdaRel, choices, transitions float64) float64 {
	if transitions == 0 {
		return 0
	}
	return lambdaRel * choices / transitions
}

// growLikelihood grows a tree on some rows, best split first. It calls grown
// with each decision's segment at every size, and returns the gain by control.
func (d *dataset) growLikelihood(rows []int32, lambdaRel, minLift float64, size int, grown func(of []int32)) (*node, []float64) {
	root, g, gains := &node{}, &grower{dataset: d, leaves: [][]int32{rows}}, make([]float64, len(d.controls))
	for fresh := []int32{0}; ; {
		of := root.assign(d.Len())
		if grown(of); len(g.leaves) >= size {
			return root, gains
		}
		now := d.newCounts(rows, of)
		choices, transitions := now.objective(d.xlogx)
		if len(g.leaves) == 1 {
			g.lambda = weight(lambdaRel, choices, transitions)
		}
		g.update(now, fresh...)
		best := g.best()
		if best.order == nil || best.gain < minLift*math.Abs(choices+g.lambda*transitions) {
			return root, gains
		}
		q := d.askBins(d.test(best.cut))
		fresh = []int32{best.leaf, int32(len(g.leaves))}
		root.split(g.leaves[best.leaf], q, fresh[1])
		no, yes := q.split(g.leaves[best.leaf])
		g.leaves[best.leaf] = no
		g.leaves = append(g.leaves, yes)
		gains[best.control] += best.gain
	}
}
