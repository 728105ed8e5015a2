package discretize

import (
	"math"
	"slices"
	"sort"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/panel"
)

const (
	maxOutcomes = 12  // of one state variable's moves
	maxContexts = 512 // before like ones are pooled
	noOutcome   = -1
)

// outcome is something that follows a decision: the move of a state variable,
// vanishing, or the next segment. It is judged within a context of state and
// action, so that a control gets no credit for what the state explains.
type outcome struct {
	value    []int32 // by decision, or noOutcome
	values   int
	context  []int32 // by decision
	contexts int
}

// newOutcome takes the state as the context, or where states are too many to
// be well filled, runs of a key that is below size.
func (d *dataset) newOutcome(value []int32, values int, key func(state int32) int32, size int) outcome {
	const wellFilled = 50
	o := outcome{value: value, values: values, context: make([]int32, d.Len())}
	room := max(1, min(maxContexts/d.actions, d.Len()/wellFilled))
	if key == nil || len(d.States) <= room {
		key, size = func(state int32) int32 { return state }, len(d.States)
	}
	run := int32((size + room - 1) / room)
	for row, state := range d.State {
		o.context[row] = key(state)/run*int32(d.actions) + int32(d.Action[row])
	}
	o.contexts = ((size-1)/int(run) + 1) * d.actions
	return o
}

// moveOutcomes returns the moves of each state variable, and vanishing.
func (d *dataset) moveOutcomes() []outcome {
	var outcomes []outcome
	for k := range d.Axes {
		if value, values := d.moves(k); values > 1 {
			outcomes = append(outcomes, d.newOutcome(value, values, func(state int32) int32 { return d.States[state][k] }, d.Axes[k].Size()))
		}
	}
	if slices.Contains(d.Fate, panel.Exited) {
		value := make([]int32, d.Len())
		for row, fate := range d.Fate {
			value[row] = [...]int32{panel.Censored: noOutcome, panel.Stayed: 0, panel.Exited: 1}[fate]
		}
		outcomes = append(outcomes, d.newOutcome(value, 2, nil, 0))
	}
	return outcomes
}

// moves numbers the moves of one state variable, and pools them if they are many.
func (d *dataset) moves(k int) (value []int32, values int) {
	hop := func(row int32) panel.Hop {
		return panel.Hop{From: d.States[d.State[row]][k], To: d.States[d.State[d.Next[row]]][k]}
	}
	linked := panel.Where(d.Len(), func(row int) bool { return d.Next[row] != panel.NoRow })
	sample := panel.Gather(linked, spread(len(linked), 4*edgeSample))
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
	move := func(row int32) float64 { return float64(hop(row).Move(ordered, lands[d.Action[row]])) }
	seen := make([]float64, len(sample))
	for i, row := range sample {
		seen[i] = move(row)
	}
	edges := panel.QuantileEdges(seen, maxOutcomes)
	value = slices.Repeat([]int32{noOutcome}, d.Len())
	for _, row := range linked {
		value[row] = int32(sort.SearchFloat64s(edges, move(row)+0.5))
	}
	return value, len(edges) + 1
}

// table is an outcome among some rows. Contexts in which it behaves alike are
// pooled, and a class is one of its values in one pooled context.
type table struct {
	class   []int32 // by place in the rows; class 0 is for those that tell nothing
	context []int32 // by class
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

// tabulate returns nil if the outcome is certain in every context. Each value
// is first looked up in alias, unless that is nil.
func (o *outcome) tabulate(x xlogx, rows, alias []int32) *table {
	t := &table{class: make([]int32, len(rows)), context: []int32{0}, totals: []int32{0}, sizes: []int32{0}}
	counts := make([]int32, o.contexts*o.values)
	for i, row := range rows {
		v := o.value[row]
		if t.class[i] = v; v == noOutcome {
			continue
		}
		if alias != nil {
			v = alias[v]
		}
		t.class[i] = o.context[row]*int32(o.values) + v
		counts[t.class[i]]++
	}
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
			counts[i] = classOf[int(poolOf[i/o.values])*o.values+i%o.values]
		}
	}
	for i, cell := range t.class {
		if t.class[i] = 0; cell != noOutcome {
			t.class[i] = counts[cell]
		}
	}
	return t
}

// tableSweep follows the gain in log-likelihood as rows cross to a second side.
type tableSweep struct {
	*table
	x               xlogx
	crossed, inside []int32 // by class, and by context
	gain            float64
}

func (t *table) newSweep(x xlogx) *tableSweep {
	return &tableSweep{table: t, x: x, crossed: make([]int32, len(t.totals)), inside: make([]int32, len(t.sizes))}
}

func (s *tableSweep) reset() {
	clear(s.crossed)
	clear(s.inside)
	s.gain = 0
}

func (x xlogx) shift(crossed *int32, n, total int32) float64 {
	before := x.of(*crossed) + x.of(total-*crossed)
	*crossed += n
	return x.of(*crossed) + x.of(total-*crossed) - before
}

// cross takes counts by class.
func (s *tableSweep) cross(counts []int32) {
	var moved int32
	for class := 1; class < len(counts); class++ {
		if n := counts[class]; n > 0 {
			s.gain += s.x.shift(&s.crossed[class], n, s.totals[class])
			moved += n
		}
		if c := s.context[class]; moved > 0 && (class+1 == len(counts) || s.context[class+1] != c) {
			s.gain -= s.x.shift(&s.inside[c], moved, s.sizes[c])
			moved = 0
		}
	}
}

// separation returns the evidence that the outcome differs between two sets of rows.
func (o *outcome) separation(x xlogx, sides [2][]int32, alias, clusters []int32) float64 {
	t := o.tabulate(x, slices.Concat(sides[0], sides[1]), alias)
	if t == nil {
		return 0
	}
	classes := [2][]int32{t.class[:len(sides[0])], t.class[len(sides[0]):]}
	var sweeps [2]*tableSweep
	for side := range sides {
		counts := make([]int32, len(t.totals))
		for _, class := range classes[side] {
			counts[class]++
		}
		sweeps[side] = t.newSweep(x)
		sweeps[side].cross(counts)
	}
	if ddc.Evidence(sweeps[0].gain, t.freedom) == 0 {
		return 0
	}
	scores := [2][]float64{sweeps[0].scores(), sweeps[1].scores()}
	inflation := designEffect(sides, clusters, func(side, i int) float64 { return scores[side][classes[side][i]] })
	return ddc.Evidence(sweeps[0].gain/inflation, t.freedom)
}

// scores returns each class's log-likelihood ratio on the crossed side, less
// its mean there.
func (s *tableSweep) scores() []float64 {
	scores, means := make([]float64, len(s.totals)), make([]float64, len(s.sizes))
	for class, n := range s.crossed {
		if c := s.context[class]; n > 0 {
			share := float64(n) / float64(s.inside[c])
			scores[class] = math.Log(share * float64(s.sizes[c]) / float64(s.totals[class]))
			means[c] += share * scores[class]
		}
	}
	for class, c := range s.context {
		scores[class] -= means[c]
	}
	return scores
}
