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
	"github.com/ddcflow/ddcflow/internal/simd"
)

// scanner screens every cut of every control in one segment, from histograms.
// Its evidence is approximate; the few best cuts are then tested on the rows.
type scanner struct {
	*search
	rows  []int32
	whole []int32 // counts of actions

	// A row's vector has, for each scored action, its residual and variance; for
	// each slope, the residual times x, and the variance times x and x²; and
	// last an indicator of each scored action, and a 1.
	scored  []int
	width   int
	vectors []float32
	tables  []*table // the moves, and last the next segment; some may be nil
}

func (s *search) newScanner(seg int32, rows []int32) *scanner {
	c := &scanner{search: s, rows: rows, whole: s.actionCounts(rows), scored: []int{1}}
	if s.actions > 2 {
		c.scored = append([]int{0}, s.model.acts[:s.model.shifts]...)
	}
	c.width = simd.Padded(c.countsAt() + len(c.scored) + 1)
	c.vectors = make([]float32, len(rows)*c.width)
	parallel.Ranges(len(rows), 1<<13, func(from, to int) {
		chooser := s.model.newChooser()
		for i := from; i < to; i++ {
			chooser.at(rows[i], s.parts[seg].coefficients)
			c.fill(c.vectors[i*c.width:][:0], chooser, rows[i])
		}
	})
	for i := range s.moves {
		c.tables = append(c.tables, s.moves[i].tabulate(s.xlogx, rows, nil))
	}
	c.tables = append(c.tables, s.next.tabulate(s.xlogx, rows, s.kin))
	return c
}

func (c *scanner) slopesAt() int { return 2 * len(c.scored) }
func (c *scanner) countsAt() int { return c.slopesAt() + 3*c.model.slopes() }

func (c *scanner) fill(v []float32, ch *chooser, row int32) {
	for _, a := range c.scored {
		v = append(v, float32(ch.residual(row, a)), float32(ch.p[a]*(1-ch.p[a])))
	}
	for f := ch.shifts; f < len(ch.acts); f++ {
		a, x := ch.acts[f], ch.features[f]
		variance := ch.p[a] * (1 - ch.p[a])
		v = append(v, float32(ch.residual(row, a)*x), float32(variance*x), float32(variance*x*x))
	}
	v = v[:len(v)+len(c.scored)+1]
	v[len(v)-1] = 1
	if i := slices.Index(c.scored, int(c.Action[row])); i >= 0 {
		v[c.countsAt()+i] = 1
	}
}

// histogram is the sums of one control's bins.
type histogram struct {
	sums    []float64 // by bin and place in the vector
	classes [][]int32 // by table, bin and class
}

// histograms goes through the rows in blocks that stay in the cache for several
// controls, and that are short enough to be summed in single precision.
func (c *scanner) histograms(controls []*control) []histogram {
	const block, flushEvery = 1 << 10, 1 << 16
	all, partial := make([]histogram, len(controls)), make([][]float32, len(controls))
	for k := range all {
		all[k].sums, partial[k] = make([]float64, allBins*c.width), make([]float32, allBins*c.width)
		all[k].classes = make([][]int32, len(c.tables))
		for t, table := range c.tables {
			if table != nil {
				all[k].classes[t] = make([]int32, allBins*len(table.totals))
			}
		}
	}
	var buffer [block]uint8
	for from := 0; from < len(c.rows); from += block {
		to := min(from+block, len(c.rows))
		bins := buffer[:to-from]
		for k, control := range controls {
			for i, row := range c.rows[from:to] {
				bins[i] = control.bins[row]
			}
			simd.AddRows(partial[k], c.vectors[from*c.width:to*c.width], bins, c.width)
			for t, table := range c.tables {
				if table != nil {
					countClasses(all[k].classes[t], table.class[from:to], bins, len(table.totals))
				}
			}
			if to%flushEvery == 0 || to == len(c.rows) {
				for i, v := range partial[k] {
					all[k].sums[i] += float64(v)
				}
				clear(partial[k])
			}
		}
	}
	return all
}

func countClasses(counts, classes []int32, bins []uint8, width int) {
	for i, class := range classes[:len(bins)] {
		counts[int(bins[i])*width+int(class)]++
	}
}

// candidate is a cut worth testing, and what the search for it costs in evidence.
type candidate struct {
	cut
	margin, cost float64
}

// scan returns the best cuts of the few most promising controls.
func (c *scanner) scan() []candidate {
	const group, kept, hopeless = 8, 3, -3
	best := make([]candidate, len(c.controls))
	parallel.Ranges(len(c.controls), group, func(from, to int) {
		for k, h := range c.histograms(c.controls[from:to]) {
			best[from+k] = c.bestCut(from+k, &h)
		}
	})
	best = slices.DeleteFunc(best, func(b candidate) bool { return b.order == nil || b.margin < hopeless })
	slices.SortStableFunc(best, func(a, b candidate) int { return cmp.Compare(b.margin, a.margin) })
	return best[:min(len(best), kept)]
}

func (c *scanner) sumsOf(h *histogram, bin uint8) []float64 {
	return h.sums[int(bin)*c.width:][:c.width]
}

func (c *scanner) classesOf(h *histogram, t int, bin uint8) []int32 {
	width := len(c.tables[t].totals)
	return h.classes[t][int(bin)*width:][:width]
}

func (c *scanner) bestCut(k int, h *histogram) candidate {
	n, total := new(binCounts), make([]float64, c.width)
	for bin := range n {
		sums := c.sumsOf(h, uint8(bin))
		if n[bin] = int32(sums[c.countsAt()+len(c.scored)]); n[bin] > 0 {
			floats.Add(total, sums)
		}
	}
	bins, best := n.occupied(), candidate{margin: math.Inf(-1)}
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
	sweeps := make([]*tableSweep, len(c.tables))
	for t, table := range c.tables {
		if table != nil {
			sweeps[t] = table.newSweep(c.xlogx)
		}
	}
	for _, order := range orders {
		clear(left)
		for i, bin := range order[:len(order)-1] {
			floats.Add(left, c.sumsOf(h, bin))
			moves := c.crossTables(sweeps, h, bin, i == 0)
			if !c.admits(c.countActions(crossed, left), c.whole) {
				continue
			}
			if isText {
				freedom = math.Log(float64(len(bins))/2) + combin.LogGeneralizedBinomial(float64(len(bins)), float64(i+1))
			}
			cost := c.searchCost + freedom
			if margin := moves + c.choiceEvidence(left, floats.SubTo(right, total, left)) - cost; margin > best.margin {
				best = candidate{cut{k, order, i + 1, n}, margin, cost}
			}
		}
	}
	return best
}

func (c *scanner) crossTables(sweeps []*tableSweep, h *histogram, bin uint8, first bool) (sum float64) {
	for t, s := range sweeps {
		if s == nil {
			continue
		}
		if first {
			s.reset()
		}
		s.cross(c.classesOf(h, t, bin))
		sum += ddc.Evidence(s.gain, s.freedom)
	}
	return sum
}

func (c *scanner) countActions(dst []int32, sums []float64) []int32 {
	dst[0] = int32(sums[c.countsAt()+len(c.scored)])
	for i, a := range c.scored {
		if a > 0 {
			dst[a] = int32(sums[c.countsAt()+i])
			dst[0] -= dst[a]
		}
	}
	return dst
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

func (c *scanner) choiceEvidence(left, right []float64) float64 {
	shift, slope := 0.0, 0.0
	for i := range c.scored {
		shift += scoreGain(left[2*i], left[2*i+1]) + scoreGain(right[2*i], right[2*i+1])
	}
	shift *= float64(c.model.shifts) / float64(len(c.scored))
	for j := range c.model.slopes() {
		slope = max(slope, scoreGain(c.slopeSums(left, j))+scoreGain(c.slopeSums(right, j)))
	}
	e := ddc.Evidence(shift, float64(c.model.shifts))
	if slope > 1 {
		e = max(e, ddc.Evidence(shift+slope, float64(c.model.shifts+1))-c.model.slopeCost())
	}
	return e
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
	for t, table := range c.tables {
		if table == nil {
			continue
		}
		share := func(bin uint8, class int) float64 { return float64(c.classesOf(h, t, bin)[class]) / float64(n[bin]) }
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
