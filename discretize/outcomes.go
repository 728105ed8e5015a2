package discretize

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

const (
	maxOutcomes = 12  // of one state variable's moves
	maxContexts = 512 // before like ones are pooled
)

// outcome is something that follows a decision: the move of a state variable,
// vanishing, or the next segment. It is judged within a context of state and
// action, so that a control gets no credit for what the state explains.
//
// A cell is a context with a value: 1 + context·values + value. Cell 0 is for
// the decisions that have no such outcome.
type outcome struct {
	values, contexts int
	cell             []uint16 // by decision
	// For the next segment, cell is as if it had one value, and of has each
	// decision's segment. The decision that follows another is the next in order.
	of []int32
}

// contexts returns each state's first context, to which the action is added. It
// takes the state itself, or where states are too many to be well filled, runs
// of the levels on an axis, or of the states if the axis is negative.
func (d *dataset) contexts(axis int) (first []int32, count int) {
	const wellFilled = 50
	room := max(1, min(maxContexts/d.actions, d.Len()/wellFilled))
	key, size := func(state int) int { return state }, len(d.States)
	if axis >= 0 && len(d.States) > room {
		key, size = func(state int) int { return int(d.States[state][axis]) }, d.Axes[axis].Size()
	}
	run := (size + room - 1) / room
	first = make([]int32, len(d.States))
	for state := range first {
		first[state] = int32(key(state) / run * d.actions)
	}
	return first, ((size-1)/run + 1) * d.actions
}

// newOutcome takes a function that gives each decision's value, or a negative one for none.
func (d *dataset) newOutcome(axis, values int, value func(row int) int32) outcome {
	first, contexts := d.contexts(axis)
	o := outcome{values: values, contexts: contexts, cell: make([]uint16, d.Len())}
	parallel.Ranges(d.Len(), 8*rowGrain, func(from, to int) {
		for row := from; row < to; row++ {
			v := value(row)
			o.cell[row] = uint16((1 + (first[d.State[row]]+int32(d.Action[row]))*int32(values) + v) &^ (v >> 31))
		}
	})
	return o
}

// nextSegment returns that outcome, but for its values and segments.
func (d *dataset) nextSegment() outcome {
	return d.newOutcome(-1, 1, func(row int) int32 { return -int32(segment.Bit(d.Next[row] == panel.NoRow)) })
}

// moveOutcomes returns the moves of each state variable, and vanishing.
func (d *dataset) moveOutcomes() []outcome {
	linked, _ := segment.Split(d.all, func(row int32) bool { return d.Next[row] == panel.NoRow })
	sample := panel.Gather(linked, spread(len(linked), 4*edgeSample))
	outcomes := make([]outcome, len(d.Axes))
	parallel.Ranges(len(outcomes), 1, func(k, _ int) { outcomes[k] = d.moves(k, sample) })
	if slices.Contains(d.Fate, panel.Exited) {
		values := [...]int32{panel.Censored: -1, panel.Stayed: 0, panel.Exited: 1}
		outcomes = append(outcomes, d.newOutcome(-1, 2, func(row int) int32 { return values[d.Fate[row]] }))
	}
	return slices.DeleteFunc(outcomes, func(o outcome) bool { return o.values < 2 })
}

// moves numbers the moves of one state variable, and pools them if a sample of
// the decisions that have a successor shows many.
func (d *dataset) moves(k int, sample []int32) outcome {
	levels := make([]int32, len(d.States))
	for state := range levels {
		levels[state] = d.States[state][k]
	}
	hop := func(row int32) panel.Hop {
		return panel.Hop{From: levels[d.State[row]], To: levels[d.State[d.Next[row]]]}
	}
	ordered, lands := d.Axes[k].Kind != panel.Categories, make([]bool, d.actions)
	for a := range lands {
		hops := map[panel.Hop]float64{}
		for _, row := range sample {
			if int(d.Action[row]) == a {
				hops[hop(row)]++
			}
		}
		lands[a] = panel.Lands(hops, ordered)
	}
	seen := make([]float64, len(sample))
	for i, row := range sample {
		seen[i] = float64(hop(row).Move(ordered, lands[d.Action[row]]))
	}
	edges := panel.QuantileEdges(seen, min(maxOutcomes, math.MaxUint16/d.actions)) // a cell has 16 bits
	if len(edges) == 0 {
		return outcome{}
	}
	least, most := panel.Move(edges[0])-1, panel.Move(edges[len(edges)-1])
	values := make([]int32, most-least+1)
	for i := range values {
		values[i] = int32(binOf(edges, float64(least)+float64(i)))
	}
	return d.newOutcome(k, len(edges)+1, func(row int) int32 {
		if d.Next[row] == panel.NoRow {
			return -1
		}
		return values[min(max(hop(int32(row)).Move(ordered, lands[d.Action[row]]), least), most)-least]
	})
}

func (o *outcome) size() int { return 1 + o.contexts*o.values }

// cells returns the cells of some rows, in the space given. The next segment is
// first looked up in alias.
func (o *outcome) cells(space, rows, alias []int32) []int32 {
	space = space[:len(rows)]
	if o.of == nil {
		for i, row := range rows {
			space[i] = int32(o.cell[row])
		}
		return space
	}
	cell, of, values := o.cell, o.of, int32(o.values)
	for i, row := range rows {
		context := int32(cell[row]) - 1
		none := context >> 31
		space[i] = (1 + context*values + alias[of[row+1+none]]) &^ none
	}
	return space
}

// count returns the number of rows in each cell.
func (o *outcome) count(rows, alias []int32) []int32 {
	var space [blockRows]int32
	counts := make([]int32, o.size())
	for block := range slices.Chunk(rows, blockRows) {
		for _, cell := range o.cells(space[:], block, alias) {
			counts[cell]++
		}
	}
	return counts
}

// table is an outcome among some rows. Contexts in which it behaves alike are
// pooled, and a class is one of its values in one pooled context.
type table struct {
	class   []int32 // by cell; class 0 is for those that tell nothing
	context []int32 // by class, ascending
	totals  []int32 // by class
	sizes   []int32 // by pooled context
	freedom float64
}

// homogeneity is the log-likelihood of counts under their own frequencies.
func (x xlogx) homogeneity(counts ...[]int32) float64 {
	sum, total := 0.0, int32(0)
	for v := range counts[0] {
		var n int32
		for _, c := range counts {
			n += c[v]
		}
		sum, total = sum+x.of(n), total+n
	}
	return sum - x.of(total)
}

// pool joins each context, largest first, to the pool that it fits best, unless
// it clearly fits none.
func (x xlogx) pool(counts []int32, values int) (poolOf []int32, pools [][]int32) {
	const maxPools, clearly = 24, 5
	sizes := make([]int32, len(counts)/values)
	for i, n := range counts {
		sizes[i/values] += n
	}
	order := panel.Where(len(sizes), func(c int) bool { return sizes[c] > 0 })
	slices.SortStableFunc(order, func(a, b int32) int { return int(sizes[b] - sizes[a]) })
	poolOf = make([]int32, len(sizes))
	for _, c := range order {
		own, best, least := counts[int(c)*values:][:values], -1, math.Inf(1)
		for i, pool := range pools {
			if loss := x.homogeneity(own) + x.homogeneity(pool) - x.homogeneity(own, pool); loss < least {
				best, least = i, loss
			}
		}
		freedom := -1.0
		for v := 0; best >= 0 && v < values; v++ {
			freedom += float64(min(1, own[v]+pools[best][v]))
		}
		if best < 0 || len(pools) < maxPools && ddc.Evidence(least, freedom) > clearly {
			best, pools = len(pools), append(pools, make([]int32, values))
		}
		for v, n := range own {
			pools[best][v] += n
		}
		poolOf[c] = int32(best)
	}
	return poolOf, pools
}

// classFreedom is a class's share in the degrees of freedom. A rare class gains
// more by chance than the chi-squared law allows.
func classFreedom(n int32) float64 { return 1 + min(0.4, 1/float64(n)) }

// tabulate takes counts by cell. It returns nil if the outcome is certain in every context.
func (o *outcome) tabulate(x xlogx, counts []int32) *table {
	t := &table{class: make([]int32, len(counts)), context: []int32{0}, totals: []int32{0}, sizes: []int32{0}}
	counts = counts[1:]
	poolOf, pools := x.pool(counts, o.values)
	classOf := make([]int32, len(pools)*o.values)
	for p, pool := range pools {
		if x.homogeneity(pool) == 0 {
			continue
		}
		t.sizes, t.freedom = append(t.sizes, 0), t.freedom-1
		for v, n := range pool {
			if n > 0 {
				classOf[p*o.values+v] = int32(len(t.totals))
				t.context, t.totals = append(t.context, int32(len(t.sizes)-1)), append(t.totals, n)
				t.sizes[len(t.sizes)-1] += n
				t.freedom += classFreedom(n)
			}
		}
	}
	if len(t.totals) == 1 {
		return nil
	}
	for i, n := range counts {
		if n > 0 {
			t.class[1+i] = classOf[int(poolOf[i/o.values])*o.values+i%o.values]
		}
	}
	return t
}

// parted is the change in n·log(n) when some of a total part from the rest.
func (x xlogx) parted(n, total int32) float64 { return x.of(n) + x.of(total-n) - x.of(total) }

// side returns the gain in log-likelihood from giving some of the rows, counted
// by cell, a law of their own, and the score of each cell on that side: its
// log-likelihood ratio, less the mean of that in its context.
func (t *table) side(x xlogx, counts []int32) (gain float64, scores []float64) {
	crossed, inside := make([]int32, len(t.totals)), make([]int32, len(t.sizes))
	for cell, class := range t.class {
		if class > 0 {
			crossed[class] += counts[cell]
			inside[t.context[class]] += counts[cell]
		}
	}
	ratios, means := make([]float64, len(t.totals)), make([]float64, len(t.sizes))
	for class, n := range crossed {
		if c := t.context[class]; n > 0 {
			share := float64(n) / float64(inside[c])
			ratios[class] = math.Log(share * float64(t.sizes[c]) / float64(t.totals[class]))
			means[c] += share * ratios[class]
			gain += x.parted(n, t.totals[class])
		}
	}
	for c, n := range inside {
		gain -= x.parted(n, t.sizes[c])
	}
	scores = make([]float64, len(t.class))
	for cell, class := range t.class {
		scores[cell] = ratios[class] - means[t.context[class]]
	}
	return gain, scores
}

// separation returns the evidence that the outcome differs between two sets of rows.
func (o *outcome) separation(d *dataset, sides [2][]int32, alias []int32) float64 {
	counts := [2][]int32{o.count(sides[0], alias), o.count(sides[1], alias)}
	both := slices.Clone(counts[0])
	for cell, n := range counts[1] {
		both[cell] += n
	}
	t := o.tabulate(d.xlogx, both)
	if t == nil {
		return 0
	}
	gain, first := t.side(d.xlogx, counts[0])
	if ddc.Evidence(gain, t.freedom) == 0 {
		return 0
	}
	_, second := t.side(d.xlogx, counts[1])
	inflation := d.designEffect(sides, func(side int, rows []int32, scores []float64) {
		var space [blockRows]int32
		byCell := [2][]float64{first, second}[side]
		for i, cell := range o.cells(space[:], rows, alias) {
			scores[i] = byCell[cell]
		}
	})
	return ddc.Evidence(gain/inflation, t.freedom)
}
