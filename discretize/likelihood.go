package discretize

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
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
	cell, choice, edge []int32 // each decision's s, (s,a) and (s,a,s'); edge may be -1
	previous           []int32 // the decision that leads here, or panel.NoRow
	cells, choices     []int32 // N(s) and N(s,a)
	edges, out, in     []int32
}

// numbering hands out consecutive numbers to pairs, and counts each.
type numbering struct {
	ids    map[[2]int32]int32
	counts []int32
}

func (n *numbering) count(a, b int32) int32 {
	id, ok := n.ids[[2]int32{a, b}]
	if !ok {
		if n.ids == nil {
			n.ids = map[[2]int32]int32{}
		}
		id = int32(len(n.counts))
		n.ids[[2]int32{a, b}], n.counts = id, append(n.counts, 0)
	}
	n.counts[id]++
	return id
}

// newCounts counts some decisions, and the transitions between them.
func (d *dataset) newCounts(rows, of []int32) *counts {
	none := func() []int32 { return slices.Repeat([]int32{-1}, d.Len()) }
	c := &counts{cell: none(), choice: none(), edge: none(), previous: none()}
	var cells, edges numbering
	for _, row := range rows {
		c.cell[row] = cells.count(d.State[row], of[row])
		c.choice[row] = c.cell[row]*int32(d.actions) + int32(d.Action[row])
	}
	c.cells, c.in = cells.counts, make([]int32, len(cells.counts))
	c.choices, c.out = make([]int32, len(c.cells)*d.actions), make([]int32, len(c.cells)*d.actions)
	for _, row := range rows {
		c.choices[c.choice[row]]++
		if next := d.Next[row]; next != panel.NoRow && c.cell[next] >= 0 {
			c.edge[row], c.previous[next] = edges.count(c.choice[row], c.cell[next]), row
			c.out[c.choice[row]]++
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

// sweep follows F as rows cross to a new segment. A row that crosses relabels
// both its transitions, so the counts of other leaves change too.
type sweep struct {
	*dataset
	base *counts
	// Each sum is split by side; an edge's by the sides of both its ends.
	cells, choices, out, in [][2]int32
	edges                   [][4]int32
	side                    []uint8
	crossed                 []int32 // by action
	dc, tr                  float64 // the change in F_dc and F_tr
}

func (d *dataset) newSweep(base *counts) *sweep {
	sided := func(counts []int32) [][2]int32 {
		both := make([][2]int32, len(counts))
		for i, n := range counts {
			both[i][0] = n
		}
		return both
	}
	s := &sweep{
		dataset: d, base: base, side: make([]uint8, d.Len()), crossed: make([]int32, d.actions),
		cells: sided(base.cells), choices: sided(base.choices), out: sided(base.out), in: sided(base.in),
		edges: make([][4]int32, len(base.edges)),
	}
	for i, n := range base.edges {
		s.edges[i][0] = n
	}
	return s
}

func (x xlogx) transfer(from, to *int32) float64 {
	*from--
	*to++
	return x.of(*from) - x.of(*from+1) + (x.of(*to) - x.of(*to-1))
}

// cross moves rows to the other side.
func (s *sweep) cross(rows []int32) {
	x, base := s.xlogx, s.base
	for _, row := range rows {
		from := s.side[row] & 1
		to, cell, choice := 1-from, base.cell[row], base.choice[row]
		s.side[row] = to
		s.crossed[s.Action[row]] += int32(to) - int32(from)
		s.dc += x.transfer(&s.choices[choice][from], &s.choices[choice][to]) - x.transfer(&s.cells[cell][from], &s.cells[cell][to])
		if id := base.edge[row]; id >= 0 {
			edge, end := &s.edges[id], s.side[s.Next[row]]&1
			s.tr += x.transfer(&edge[2*from+end], &edge[2*to+end]) - x.transfer(&s.out[choice][from], &s.out[choice][to])
		}
		if before := base.previous[row]; before != panel.NoRow {
			edge, start := &s.edges[base.edge[before]], 2*(s.side[before]&1)
			s.tr += x.transfer(&edge[start+from], &edge[start+to]) - x.transfer(&s.in[cell][from], &s.in[cell][to])
		}
	}
}

// undo restores the counts that some rows' crossing changed. Once every row that
// crossed is undone, the sweep is as it was made.
func (s *sweep) undo(rows []int32) {
	base := s.base
	for _, row := range rows {
		cell, choice := base.cell[row], base.choice[row]
		s.side[row] = 0
		s.cells[cell], s.in[cell] = [2]int32{base.cells[cell]}, [2]int32{base.in[cell]}
		s.choices[choice], s.out[choice] = [2]int32{base.choices[choice]}, [2]int32{base.out[choice]}
		if id := base.edge[row]; id >= 0 {
			s.edges[id] = [4]int32{base.edges[id]}
		}
		if before := base.previous[row]; before != panel.NoRow {
			s.edges[base.edge[before]] = [4]int32{base.edges[base.edge[before]]}
		}
	}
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

// best returns the best cut of one control in a leaf. It leaves the sweep as it was.
func (s *sweep) best(rows []int32, k int, lambda float64) step {
	if len(rows) == 0 {
		return step{}
	}
	control, n, whole := s.controls[k], new(binCounts), s.actionCounts(rows)
	bins := make([]int32, len(rows))
	for i, row := range rows {
		bins[i] = int32(control.bins[row])
		n[bins[i]]++
	}
	inBin := panel.Bucket(bins, allBins)
	for _, members := range inBin {
		for j, i := range members {
			members[j] = rows[i]
		}
	}
	orders := numberOrders(n.occupied())
	if control.Kind == segment.Text {
		orders = s.textOrders(n.occupied(), inBin)
	}
	var best step
	for _, order := range orders {
		// An order of text bins may be a single one, which then stands alone.
		crossing := order[:max(1, len(order)-1)]
		for i, bin := range crossing {
			s.cross(inBin[bin])
			candidate := step{cut: cut{k, order, i + 1, n}, gain: s.dc + lambda*s.tr}
			if candidate.beats(best) && s.admits(s.crossed, whole) {
				best = candidate
			}
		}
		for _, bin := range crossing {
			s.undo(inBin[bin])
		}
		clear(s.crossed)
		s.dc, s.tr = 0, 0
	}
	if len(best.order) == 1 {
		best.order = append(best.order[:1:1], slices.DeleteFunc(n.occupied(), func(bin uint8) bool { return bin == best.order[0] })...)
	}
	return best
}

// textOrders tries each label alone, and the labels by each action's share.
func (s *sweep) textOrders(bins []uint8, inBin [][]int32) (orders [][]uint8) {
	for i := range bins {
		orders = append(orders, bins[i:i+1])
	}
	for a := 1; a < s.actions && len(bins) > 3; a++ {
		orders = append(orders, orderBy(bins, func(bin uint8) float64 {
			return float64(s.actionCounts(inBin[bin])[a]) / float64(len(inBin[bin]))
		}))
	}
	return orders
}

// bestStep searches every leaf and control.
func (d *dataset) bestStep(base *counts, leaves [][]int32, lambda float64) step {
	steps := make([]step, len(d.controls))
	parallel.Ranges(len(d.controls), (len(d.controls)+15)/16, func(from, to int) {
		s := d.newSweep(base)
		for k := from; k < to; k++ {
			for leaf, rows := range leaves {
				if candidate := s.best(rows, k, lambda); candidate.beats(steps[k]) {
					candidate.leaf = int32(leaf)
					steps[k] = candidate
				}
			}
		}
	})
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
	root, leaves, gains := &node{}, [][]int32{rows}, make([]float64, len(d.controls))
	var lambda float64
	for {
		of := root.assign(d.Len())
		if grown(of); len(leaves) >= size {
			return root, gains
		}
		base := d.newCounts(rows, of)
		choices, transitions := base.objective(d.xlogx)
		if len(leaves) == 1 {
			lambda = weight(lambdaRel, choices, transitions)
		}
		best := d.bestStep(base, leaves, lambda)
		if best.order == nil || best.gain < minLift*math.Abs(choices+lambda*transitions) {
			return root, gains
		}
		q := d.askBins(d.test(best.cut))
		root.split(leaves[best.leaf], q, int32(len(leaves)))
		no, yes := q.split(leaves[best.leaf])
		leaves[best.leaf] = no
		leaves = append(leaves, yes)
		gains[best.control] += best.gain
	}
}
