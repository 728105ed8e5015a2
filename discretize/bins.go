package discretize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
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
	exact  expr.Column
	// lasting is true of a control that mostly keeps its value from one period
	// to the next, and so predicts its own next bin.
	lasting bool
}

func newControl(expression string, c expr.Column, s *panel.Sample) *control {
	k := &control{Control: segment.Control{Expression: expression, Kind: segment.KindOf(c.Kind)}, bins: make([]uint8, s.Len())}
	if c.Kind == expr.Text {
		k.binText(c, s.Rows)
	} else {
		k.binNumbers(c.Values, s.Rows)
	}
	k.Gaps, k.lasting = slices.Contains(k.bins, missingBin), k.persistence(s.Next) > 0.7
	return k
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
	for i, row := range rows {
		if k.bins[i] = missingBin; !math.IsNaN(c.Values[row]) {
			k.bins[i] = binOf[int(c.Values[row])]
		}
	}
}

// rankEdges cuts sorted values into at most n bins by the middle rank of each
// distinct value, which treats both ends alike.
func rankEdges(sorted []float64, n int) []float64 {
	if distinct := slices.Compact(slices.Clone(sorted)); len(distinct) <= n {
		return distinct[min(1, len(distinct)):]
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
	var used [allBins]bool
	for i, row := range rows {
		switch v := values[row]; {
		case v >= 0 && v < missingBin && v == float64(uint8(v)):
			k.bins[i], used[uint8(v)] = uint8(v), true
		case math.IsNaN(v):
			k.bins[i] = missingBin
		default:
			return false
		}
	}
	for v := 1; v < missingBin && slices.Contains(used[v:], true); v++ {
		k.edges = append(k.edges, float64(v))
	}
	return true
}

func (k *control) binNumbers(values []float64, rows []int32) {
	if k.smallIntegers(values, rows) {
		return
	}
	sample := slices.DeleteFunc(panel.Gather(values, panel.Gather(rows, spread(len(rows), edgeSample))), math.IsNaN)
	slices.Sort(sample)
	k.edges = rankEdges(sample, missingBin)
	var keys [allBins]uint64 // keys[bin] is that bin's least; a search over integers needs no branch
	for bin := range keys {
		if keys[bin] = math.MaxUint64 >> 1; bin > 0 && bin <= len(k.edges) {
			keys[bin] = orderKey(k.edges[bin-1])
		}
	}
	for i, row := range rows {
		v := values[row]
		key, bin := orderKey(v), uint8(0)
		for half := uint8(allBins / 2); half > 0; half >>= 1 {
			bin += half &^ uint8(int64(key-keys[bin+half])>>63)
		}
		// The key has lost the last bit, which may matter right at an edge.
		for bin > 0 && (int(bin) > len(k.edges) || v < k.edges[bin-1]) {
			bin--
		}
		if k.bins[i] = bin; math.IsNaN(v) {
			k.bins[i] = missingBin
		}
	}
}

// orderKey maps floats to 63-bit integers of the same order.
func orderKey(v float64) uint64 {
	bits := math.Float64bits(v)
	return (bits ^ (uint64(int64(bits)>>63) | 1<<63)) >> 1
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
