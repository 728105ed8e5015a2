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

// question is a test, with its answer for every decision.
type question struct {
	segment.Test
	yes []bool
}

func (q *question) passes(row int32) bool { return q.yes[row] }

func (q *question) equals(t segment.Test) bool {
	sameBound := q.AtLeast == t.AtLeast || q.AtLeast != nil && t.AtLeast != nil && *q.AtLeast == *t.AtLeast
	return q.Control == t.Control && q.Missing == t.Missing && sameBound && slices.Equal(q.In, t.In)
}

// test words a cut, and returns its answer for each bin. What the rows lacked
// follows the larger side, except that unseen text goes with the rare labels.
func (d *dataset) test(c cut) (segment.Test, *[allBins]bool) {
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
	t, answers := segment.Test{Control: c.control, Missing: slices.Contains(yes, missingBin)}, new([allBins]bool)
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
func (d *dataset) askBins(t segment.Test, answers *[allBins]bool) *question {
	q := &question{Test: t, yes: make([]bool, d.Len())}
	for row, bin := range d.controls[t.Control].bins {
		q.yes[row] = answers[bin]
	}
	return q
}

// ask puts any test to every decision.
func (d *dataset) ask(t segment.Test) *question {
	c := d.values(t.Control)
	q, passes := &question{Test: t, yes: make([]bool, d.Len())}, t.On(c)
	for row, v := range c.Values {
		q.yes[row] = passes(v)
	}
	return q
}
