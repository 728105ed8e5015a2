package discretize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

const (
	allBins    = 256
	missingBin = allBins - 1
	rareBin    = allBins - 2 // of text: the labels that are too rare to place alone
	rareRows   = 10
	edgeSample = 1 << 14
)

// control is one control, reduced to a bin for each decision. Bins follow
// ranks, so a monotone transformation changes none.
type control struct {
	segment.Control
	bins   []uint8
	edges  []float64 // the least value of each bin but the first
	labels []string  // by bin
	whole  bool      // each value is its own bin's number
	// lasting is true of a control that mostly keeps its value from one period
	// to the next, and so predicts its own next bin.
	lasting bool

	taken    []int32 // decisions by bin and action
	sizes    binCounts
	occupied []uint8
	window   *window // may be nil
}

func newControl(expression string, c expr.Column, s *panel.Sample) *control {
	k := &control{Control: segment.Control{Expression: expression, Kind: segment.KindOf(c.Kind)}, bins: make([]uint8, s.Len())}
	if c.Kind == expr.Text {
		k.binText(c, s.Rows)
	} else {
		k.binNumbers(c.Values, s.Rows)
	}
	k.count(s.Action, len(s.Table.Actions))
	k.Gaps, k.lasting = k.sizes[missingBin] > 0, k.persistence(s.Next) > 0.7
	return k
}

func (k *control) count(action []int16, actions int) {
	taken := make([]int32, allBins*actions)
	for row, bin := range k.bins[:len(action)] {
		taken[int(bin)*actions+int(action[row])]++
	}
	for i, n := range taken {
		k.sizes[i/actions] += n
	}
	k.taken, k.occupied = taken, k.sizes.occupied()
}

func (k *control) binText(c expr.Column, rows []int32) {
	counts := make([]int, len(c.Labels))
	for _, row := range rows {
		if v := c.Values[row]; !math.IsNaN(v) {
			counts[int(v)]++
		}
	}
	common := panel.Where(len(counts), func(code int) bool { return counts[code] >= min(rareRows, len(rows)/100+1) })
	slices.SortStableFunc(common, func(a, b int32) int { return cmp.Compare(counts[b], counts[a]) })
	common = slices.Sorted(slices.Values(common[:min(len(common), rareBin)]))
	binOf := slices.Repeat([]uint8{rareBin}, len(counts))
	for bin, code := range common {
		binOf[code] = uint8(bin)
	}
	k.labels = panel.Gather(c.Labels, common)
	bins := k.bins[:len(rows)]
	for i, row := range rows {
		if v := c.Values[row]; math.IsNaN(v) {
			bins[i] = missingBin
		} else {
			bins[i] = binOf[int(v)]
		}
	}
}

// rankEdges cuts sorted values into at most n bins by the middle rank of each
// distinct value, which treats both ends alike.
func rankEdges(sorted []float64, n int) []float64 {
	if distinct := slices.Compact(slices.Clone(sorted)); len(distinct) <= n {
		return slices.Clone(distinct[min(1, len(distinct)):])
	}
	var edges []float64
	for from, last := 0, -1; from < len(sorted); {
		to := from + 1
		for to < len(sorted) && sorted[to] == sorted[from] {
			to++
		}
		bin := (from + to) * n / (2 * len(sorted))
		if from > 0 && bin != last {
			edges = append(edges, sorted[from])
		}
		from, last = to, bin
	}
	return edges
}

// spread returns up to most numbers below n, evenly spread but in no step that
// could match the length of agents' histories.
func spread(n, most int) []int32 {
	picks := make([]int32, min(n, most))
	for i := range picks {
		from, to := i*n/len(picks), (i+1)*n/len(picks)
		picks[i] = int32(from + int(uint32(i)*2654435761>>8)%(to-from))
	}
	return picks
}

// smallIntegers bins the commonest kind of control without sorting, if it is one.
func (k *control) smallIntegers(values []float64, rows []int32) bool {
	bins, top := k.bins[:len(rows)], 0
	for i, row := range rows {
		switch v := values[row]; {
		case uint(int(v)) < missingBin && v == float64(int(v)):
			bins[i], top = uint8(int(v)), max(top, int(v))
		case math.IsNaN(v):
			bins[i] = missingBin
		default:
			return false
		}
	}
	for v := range top {
		k.edges = append(k.edges, float64(v+1))
	}
	return true
}

func (k *control) binNumbers(values []float64, rows []int32) {
	if k.whole = k.smallIntegers(values, rows); k.whole {
		return
	}
	sample := slices.DeleteFunc(panel.Gather(values, panel.Gather(rows, spread(len(rows), edgeSample))), math.IsNaN)
	k.edges = rankEdges(sortedBy(sample, func(v float64) float64 { return v }), missingBin)
	newRuler(k.edges).measure(k.bins, values, rows)
}

// binOf returns the bin of a number.
func binOf(edges []float64, v float64) int {
	bin, onEdge := slices.BinarySearch(edges, v)
	return bin + segment.Bit(onEdge)
}

// ruler finds the bins of numbers without a search. The leading bits of a
// value's distance from just below the first edge pick a cell, so cells are
// finest at the low end, as the bins of a skewed control are. Most cells hold no
// edge, and most others one.
type ruler struct {
	edges       []float64
	origin, gap float64
	base        int64
	shift       uint
	inner       uint64            // the last edge's cell; no NaN and no value below the first cell is in an earlier one
	first       [rulerCells]uint8 // by cell: the lowest bin that it reaches
	only        [rulerCells]uint8 // the same, or missingBin if it holds an edge
	ends        [allBins]float64  // by bin: the edge above it, or NaN
}

const rulerCells = 1 << 14

func newRuler(edges []float64) *ruler {
	r := &ruler{edges: edges, gap: 1}
	for bin := range r.ends {
		r.ends[bin] = math.NaN()
	}
	span := 0.0
	if copy(r.ends[:], edges) > 1 {
		r.origin, span = edges[0], edges[len(edges)-1]-edges[0]
		r.gap = max(edges[1]-r.origin, span/(1<<20))
	}
	r.base = int64(math.Float64bits(r.gap))
	for (int64(math.Float64bits(span+r.gap))-r.base)>>r.shift >= rulerCells {
		r.shift++
	}
	r.inner = (math.Float64bits(span+r.gap) - uint64(r.base)) >> r.shift
	bin := 0
	for cell := 0; cell < rulerCells; {
		last := rulerCells - 1
		if bin < len(edges) {
			last = r.cell(edges[bin])
		}
		for ; cell <= last; cell++ {
			r.first[cell], r.only[cell] = uint8(bin), uint8(bin)
		}
		r.only[last] = missingBin
		bin++
	}
	return r
}

// cell never falls as v rises, which is all that exact bins need of it.
func (r *ruler) cell(v float64) int {
	distance := int64(math.Float64bits(v - r.origin + r.gap))
	return int(min((max(distance, r.base)-r.base)>>(r.shift&63), rulerCells-1))
}

func (r *ruler) measure(bins []uint8, values []float64, rows []int32) {
	bins = bins[:len(rows)]
	origin, gap, base, shift := r.origin, r.gap, uint64(r.base), r.shift&63
	for i, row := range rows {
		v := values[row]
		if cell := (math.Float64bits(v-origin+gap) - base) >> shift; cell < r.inner && r.only[cell%rulerCells] != missingBin {
			bins[i] = r.only[cell%rulerCells]
			continue
		}
		bin := r.first[r.cell(v)%rulerCells]
		if bin += uint8(segment.Bit(v >= r.ends[bin])); v >= r.ends[bin] {
			bin = uint8(binOf(r.edges, v))
		}
		bins[i] = bin | -uint8(segment.Bit(math.IsNaN(v)))
	}
}

// binSet marks some of a control's bins.
type binSet [allBins]bool

func binsBetween(low, high int) *binSet {
	set := new(binSet)
	for bin := max(low, 0); bin <= min(high, missingBin-1); bin++ {
		set[bin] = true
	}
	return set
}

// rowsIn returns the decisions in some bins.
func (k *control) rowsIn(bins *binSet) segment.Set {
	var bit [allBins]uint64
	for bin, in := range bins {
		bit[bin] = uint64(segment.Bit(in))
	}
	set := segment.NewSet(len(k.bins))
	whole := len(k.bins) / segment.TileRows
	parallel.Ranges(whole, tileGrain, func(from, to int) {
		for place := from; place < to; place++ {
			for w := range set[place] {
				var word uint64
				for i := 56; i >= 0; i -= 8 {
					b := k.bins[place*segment.TileRows+64*w+i:][:8]
					word = word<<8 | (bit[b[0]] + 2*bit[b[1]] + 4*(bit[b[2]]+2*bit[b[3]]) + 16*(bit[b[4]]+2*bit[b[5]]+4*(bit[b[6]]+2*bit[b[7]])))
				}
				set[place][w] = word
			}
		}
	})
	for row := whole * segment.TileRows; row < len(k.bins); row++ {
		set.Put(int32(row), bins[k.bins[row]])
	}
	return set
}

// persistence is the correlation of a number's bin with its next, or how much
// more often than by chance a text stays the same.
func (k *control) persistence(next []int32) float64 {
	var now, then []float64
	var shares [allBins]float64
	same := 0.0
	for _, row := range spread(len(next), 2048) {
		if next[row] == panel.NoRow {
			continue
		}
		a, b := k.bins[row], k.bins[next[row]]
		if k.Kind == segment.Text || a != missingBin && b != missingBin {
			now, then = append(now, float64(a)), append(then, float64(b))
			if shares[a]++; a == b {
				same++
			}
		}
	}
	n, chance := float64(len(now)), 0.0
	if same == n {
		return 1
	}
	if k.Kind != segment.Text {
		return stat.Correlation(now, then, nil)
	}
	for _, count := range shares {
		chance += count * count / (n * n)
	}
	return (same/n - chance) / (1 - chance)
}

// xlogx is a table of n·log(n).
type xlogx []float64

func newXLogX(rows int) xlogx {
	table := make(xlogx, min(rows+1, 1<<16))
	for n := 2; n < len(table); n++ {
		table[n] = float64(n) * math.Log(float64(n))
	}
	return table
}

func (t xlogx) of(n int32) float64 {
	if int(n) < len(t) {
		return t[n]
	}
	return float64(n) * math.Log(float64(n))
}
