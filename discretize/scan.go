package discretize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// scanner screens every cut of every control in one segment, from histograms.
// Its evidence is approximate; the few best cuts are then tested on the rows.
type scanner struct {
	*search
	rows         []int32
	coefficients []float64

	// A row's vector has, for each scored action, its residual and variance; and
	// for each slope, the residual times x, and the variance times x and x².
	scored []int
	width  int

	tables  []scanTable // the actions, and then each outcome that is uncertain
	codings []*coding
}

// scanTable is a table that can give the classes of a block of rows.
type scanTable struct {
	*table
	classes func(space, rows []int32) []int32
}

func (s *search) newScanner(seg int32, rows []int32) *scanner {
	c := &scanner{search: s, rows: rows, coefficients: s.parts[seg].coefficients, scored: []int{1}}
	if s.actions > 2 {
		c.scored = append([]int{0}, s.model.acts[:s.model.shifts]...)
	}
	c.width = c.slopesAt() + 3*s.model.slopes()
	outcomes := s.outcomes()
	c.tables = make([]scanTable, 1+len(outcomes))
	c.tables[0] = scanTable{&table{totals: s.actionCounts(rows)}, func(space, rows []int32) []int32 {
		for i, row := range rows {
			space[i] = int32(s.Action[row])
		}
		return space[:len(rows)]
	}}
	parallel.Ranges(len(outcomes), 1, func(k, _ int) {
		o := &outcomes[k]
		t := o.tabulate(s.xlogx, o.count(rows, s.kin))
		c.tables[1+k] = scanTable{t, func(space, rows []int32) []int32 {
			for i, cell := range o.cells(space, rows, s.kin) {
				space[i] = t.class[cell]
			}
			return space[:len(rows)]
		}}
	})
	c.tables = slices.DeleteFunc(c.tables, func(t scanTable) bool { return t.table == nil })
	c.encode()
	return c
}

func (c *scanner) slopesAt() int { return 2 * len(c.scored) }

// fill gives each place in the vectors of the rows last evaluated.
func (c *scanner) fill(ch *chooser, set func(place int, values []float64)) {
	for i, a := range c.scored {
		set(2*i, ch.residual[a][:ch.n])
		set(2*i+1, ch.variance[a][:ch.n])
	}
	for j, a := range ch.acts[ch.shifts:] {
		x, product := ch.features[ch.shifts+j][:ch.n], ch.spare[:ch.n]
		set(c.slopesAt()+3*j, floats.MulTo(product, ch.residual[a][:ch.n], x))
		set(c.slopesAt()+3*j+1, floats.MulTo(product, ch.variance[a][:ch.n], x))
		set(c.slopesAt()+3*j+2, floats.MulTo(product, product, x))
	}
}

// candidate is a cut worth testing, and what the search for it costs in evidence.
type candidate struct {
	cut
	margin, cost float64
}

// hopeless is the margin below which a cut is not worth testing.
const hopeless = -3

// scan returns the best cuts of the few most promising controls.
func (c *scanner) scan() []candidate {
	const kept = 3
	best := make([]candidate, len(c.controls))
	c.histograms(func(k int, h *histogram) { best[k] = c.bestCut(k, h) })
	best = slices.DeleteFunc(best, func(b candidate) bool { return b.order == nil })
	slices.SortStableFunc(best, func(a, b candidate) int { return cmp.Compare(b.margin, a.margin) })
	return slices.Clone(best[:min(len(best), kept)])
}

func (c *scanner) sumsOf(h *histogram, bin uint8) []float64 {
	return h.sums[int(bin)*c.width:][:c.width]
}

func (c *scanner) bestCut(k int, h *histogram) candidate {
	n, total := new(binCounts), make([]float64, c.width)
	for _, bin := range c.controls[k].occupied {
		for a := range h.classes[0] {
			n[bin] += h.classes[0][a][bin]
		}
		floats.Add(total, c.sumsOf(h, bin))
	}
	bins, best := n.occupied(), candidate{margin: hopeless}
	if len(bins) < 2 {
		return best
	}
	// Neighbouring cuts of a number rise and fall together, so they count for less.
	orders, freedom := numberOrders(bins), math.Log(float64(len(bins)-1))*2/3
	isText := c.controls[k].Kind == segment.Text
	if isText {
		orders = c.textOrders(h, bins, n)
	}
	left, right, crossed := make([]float64, c.width), make([]float64, c.width), make([]int32, c.actions)
	moves := make([][allBins]float64, len(c.tables)-1)
	for _, order := range orders {
		clear(left)
		clear(crossed)
		for t := range moves {
			c.tables[1+t].sweep(c.xlogx, h.classes[1+t], order[:len(order)-1], &moves[t])
		}
		for i, bin := range order[:len(order)-1] {
			for j, v := range c.sumsOf(h, bin) {
				left[j] += v
				right[j] = total[j] - left[j]
			}
			for a := range crossed {
				crossed[a] += h.classes[0][a][bin]
			}
			if !c.admits(crossed, c.tables[0].totals) {
				continue
			}
			if isText {
				freedom = math.Log(float64(len(bins))/2) + combin.LogGeneralizedBinomial(float64(len(bins)), float64(i+1))
			}
			shift, slope := c.choiceGains(left, right)
			cost := c.searchCost + freedom
			if c.evidence(atMost, shift, slope, moves, i)-cost <= best.margin {
				continue
			}
			if margin := c.evidence(ddc.Evidence, shift, slope, moves, i) - cost; margin > best.margin {
				best = candidate{cut{k, order, i + 1, n}, margin, cost}
			}
		}
	}
	return best
}

// atMost is a close upper bound on ddc.Evidence that takes no logarithm.
func atMost(gain, freedom float64) float64 {
	if excess := gain - freedom/2; excess > 0 {
		return excess * excess / (excess + freedom)
	}
	return 0
}

// evidence is that for the i-th cut in an order, from its gains.
func (c *scanner) evidence(of func(gain, freedom float64) float64, shift, slope float64, moves [][allBins]float64, i int) float64 {
	e := of(shift, float64(c.model.shifts))
	if slope > 1 {
		e = max(e, of(shift+slope, float64(c.model.shifts+1))-c.model.slopeCost)
	}
	for t := range moves {
		e += of(moves[t][i], c.tables[1+t].freedom)
	}
	return e
}

// sweep sets the gain in log-likelihood after each of some bins crosses to a
// second side. It takes counts by class.
func (t *table) sweep(x xlogx, counts []binCounts, order []uint8, gains *[allBins]float64) {
	clear(gains[:])
	var inside binCounts // by place in the order: the context's rows that have crossed
	for class := 1; class < len(counts); class++ {
		n, total, own := int32(0), t.totals[class], &counts[class]
		whole := x.of(total)
		for i, bin := range order {
			n += own[bin]
			inside[uint8(i)] += n
			gains[uint8(i)] += x.of(n) + x.of(total-n) - whole
		}
		if c := t.context[class]; class+1 == len(counts) || t.context[class+1] != c {
			whole = x.of(t.sizes[c])
			for i, n := range inside[:len(order)] {
				gains[i] -= x.of(n) + x.of(t.sizes[c]-n) - whole
			}
			clear(inside[:len(order)])
		}
	}
}

// scoreGain is the gain from one Newton step, damped as in Bernstein's
// inequality so that a few rare events do not pass for much.
func scoreGain(residual, variance float64) float64 {
	return residual * residual / (2 * (variance + math.Abs(residual)/3 + coefficientRidge))
}

// slopeSums returns the residual and variance of a slope, once a shift is fitted.
func (c *scanner) slopeSums(v []float64, j int) (residual, variance float64) {
	shift := v[2*slices.Index(c.scored, c.model.acts[c.model.shifts+j]):]
	slope := v[c.slopesAt()+3*j:]
	mean := slope[1] / (shift[1] + coefficientRidge)
	return slope[0] - mean*shift[0], max(0, slope[2]-mean*slope[1])
}

// choiceGains returns the gain from a shift, and the most that one slope adds.
func (c *scanner) choiceGains(left, right []float64) (shift, slope float64) {
	for i := range c.scored {
		shift += scoreGain(left[2*i], left[2*i+1]) + scoreGain(right[2*i], right[2*i+1])
	}
	shift *= float64(c.model.shifts) / float64(len(c.scored))
	for j := range c.model.slopes() {
		slope = max(slope, scoreGain(c.slopeSums(left, j))+scoreGain(c.slopeSums(right, j)))
	}
	return shift, slope
}

// textOrders sorts the labels by each shift, each slope, and the class of each
// table that they differ most in.
func (c *scanner) textOrders(h *histogram, bins []uint8, n *binCounts) (orders [][]uint8) {
	for i := range c.scored {
		orders = append(orders, orderBy(bins, func(bin uint8) float64 { return c.sumsOf(h, bin)[2*i] / (c.sumsOf(h, bin)[2*i+1] + 1) }))
	}
	for j := range c.model.slopes() {
		orders = append(orders, orderBy(bins, func(bin uint8) float64 {
			residual, variance := c.slopeSums(c.sumsOf(h, bin), j)
			return residual / (variance + 1)
		}))
	}
	for t, table := range c.tables[1:] {
		share := func(bin uint8, class int) float64 { return float64(h.classes[1+t][class][bin]) / float64(n[bin]) }
		spreads := make([]float64, len(table.totals))
		for class := 1; class < len(spreads); class++ {
			mean := float64(table.totals[class]) / float64(len(c.rows))
			for _, bin := range bins {
				spreads[class] += float64(n[bin]) * math.Pow(share(bin, class)-mean, 2) / mean
			}
		}
		widest := floats.MaxIdx(spreads)
		orders = append(orders, orderBy(bins, func(bin uint8) float64 { return share(bin, widest) }))
	}
	return orders
}
