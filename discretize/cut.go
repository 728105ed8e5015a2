package discretize

import (
	"cmp"
	"slices"

	"github.com/ddcflow/ddcflow/internal/segment"
)

// binCounts is the number of rows in each bin of a control.
type binCounts [allBins]int32

func (n *binCounts) occupied() []uint8 {
	var bins []uint8
	for bin, count := range n {
		if count > 0 {
			bins = append(bins, uint8(bin))
		}
	}
	return bins
}

// numberOrders returns the orders of bins whose prefixes are the cuts of a
// number: with the missing values last, and if there are any, first.
func numberOrders(bins []uint8) [][]uint8 {
	last := len(bins) - 1
	if last < 2 || bins[last] != missingBin {
		return [][]uint8{bins}
	}
	return [][]uint8{bins, append([]uint8{missingBin}, bins[:last]...)}
}

func orderBy(bins []uint8, key func(bin uint8) float64) []uint8 {
	var keys [allBins]float64
	for _, bin := range bins {
		keys[bin] = key(bin)
	}
	return slices.SortedStableFunc(slices.Values(bins), func(a, b uint8) int { return cmp.Compare(keys[a], keys[b]) })
}

// cut is a division of the occupied bins of a control.
type cut struct {
	control int
	order   []uint8
	prefix  int // how many of order are on the first side
	counts  *binCounts
}

// question is a test, with the decisions that pass it.
type question struct {
	segment.Test
	yes segment.Set
}

func (q *question) split(rows []int32) (no, yes []int32) {
	return segment.Split(rows, func(row int32) bool { return q.yes.Has(row) })
}

func (q *question) equals(t segment.Test) bool { return q.Equals(&t) }

// test words a cut, and returns its answer for each bin. What the rows lacked
// follows the larger side, except that unseen text goes with the rare labels.
func (d *dataset) test(c cut) (segment.Test, *binSet) {
	k := d.controls[c.control]
	no, yes := c.order[:c.prefix], c.order[c.prefix:]
	size := func(bins []uint8) (n int32) {
		for _, bin := range bins {
			n += c.counts[bin]
		}
		return n
	}
	swap := len(no) == 1 && no[0] == missingBin
	if k.Kind == segment.Text && !swap && (len(yes) > 1 || yes[0] != missingBin) {
		swap = slices.Contains(yes, rareBin) || !slices.Contains(no, rareBin) && size(yes) > size(no)
	}
	if swap {
		no, yes = yes, no
	}
	t, answers := segment.Test{Control: c.control, Missing: slices.Contains(yes, missingBin)}, new(binSet)
	if first := int(slices.Min(yes)); k.Kind != segment.Text && first != missingBin {
		t.AtLeast, t.Missing = &k.edges[first-1], t.Missing || c.counts[missingBin] == 0 && size(yes) > size(no)
		for bin := first; bin < missingBin; bin++ {
			answers[bin] = true
		}
	}
	for bin, label := range k.labels {
		if answers[bin] = slices.Contains(yes, uint8(bin)); answers[bin] {
			t.In = append(t.In, label)
		}
	}
	answers[missingBin] = t.Missing
	return t, answers
}

// askBins puts a test that follows the bins to every decision.
func (d *dataset) askBins(t segment.Test, answers *binSet) *question {
	return &question{t, d.controls[t.Control].rowsIn(answers)}
}

// ask puts any test to every decision. It turns to exact values only for a bin
// that the test cuts through.
func (d *dataset) ask(t segment.Test) *question {
	k, answers := d.controls[t.Control], new(binSet)
	for _, label := range t.In {
		if bin := slices.Index(k.labels, label); bin >= 0 {
			answers[bin] = true
		} else if k.sizes[rareBin] > 0 {
			return &question{t, t.Passing(d.read(k, d.Rows))}
		}
	}
	if answers[missingBin] = t.Missing; t.AtLeast == nil {
		return d.askBins(t, answers)
	}
	bin := binOf(k.edges, *t.AtLeast)
	w := d.window(k, bin)
	answers = binsBetween(bin+1, missingBin)
	answers[bin], answers[missingBin] = w.least[bin] >= *t.AtLeast, t.Missing
	q := d.askBins(t, answers)
	if w.mixed(uint8(bin)) {
		w.each(uint8(bin), func(row int32, v float64) { q.yes.Put(row, v >= *t.AtLeast) })
	}
	return q
}
