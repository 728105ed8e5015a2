package discretize

import (
	"math"
	"slices"
	"sort"

	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// Gains in log-likelihood for which a question is changed. A fresh tree takes
// any real one; an earlier tree needs one that held-out agents repeat.
const (
	polishBar     = 0.5
	movePolishBar = 6
	heldPolishBar = 3
)

func (j *judge) accepts(t tally) bool {
	if j.held == nil {
		return t.training > polishBar
	}
	return t.training > movePolishBar && t.held > heldPolishBar
}

// polish corrects each question in the light of the segments found since it was
// chosen, and moves a threshold from a bin's edge to its exact place. It
// reports whether any changed.
func (s *search) polish() (moved bool) {
	var j *judge
	for _, q := range s.root.questions() {
		if j == nil {
			j = s.newJudge()
		}
		if slices.ContainsFunc(s.root.questions(), func(other *question) bool { return other != q && other.equals(q.Test) }) {
			continue // another has just joined it
		}
		t := j.moveGroups(q)
		if q.AtLeast != nil {
			t.AtLeast = j.moveThreshold(q)
		}
		if q.equals(t) {
			continue
		}
		before := *q
		if *q = *s.ask(t); s.viable(s.root) {
			moved = true
		} else {
			*q = before
		}
	}
	if moved {
		s.root.shareQuestions()
		s.refresh()
	}
	return moved
}

// moveGroups sends the missing values, and each label, to the side they fit.
func (j *judge) moveGroups(q *question) segment.Test {
	t, control := q.Test, j.controls[q.Control]
	if !control.Gaps && control.Kind != segment.Text {
		return t
	}
	groups := binsBetween(0, len(control.labels)-1)
	groups[missingBin] = true
	tallies, _ := j.tallies(q, groups, nil)
	t.Missing, t.In = t.Missing != j.accepts(tallies[missingBin]), slices.Clone(t.In)
	for bin, label := range control.labels {
		if i := slices.Index(t.In, label); !j.accepts(tallies[bin]) {
			continue
		} else if i < 0 {
			t.In = append(t.In, label)
		} else {
			t.In = slices.Delete(t.In, i, i+1)
		}
	}
	slices.SortFunc(t.In, scalar.CompareNames)
	return t
}

// stakes returns, by value, what is to be gained in some neighbouring bins. It
// leaves out most values whose rows keep their segments whatever the threshold,
// but not the outermost, nor those next to one of the rivals' thresholds.
func (j *judge) stakes(q *question, w *window, near *binSet, rivals []float64) (stakes []stake, bins []uint8) {
	byBin, stakes := j.tallies(q, near, w)
	for _, bin := range w.of.occupied {
		if near[bin] {
			bins, stakes = append(bins, bin), append(stakes, stake{w.least[bin], byBin[bin]}, stake{value: w.most[bin]})
		}
	}
	for _, rival := range rivals {
		if below, above := w.around(rival, bins); !math.IsInf(below, 0) && !math.IsInf(above, 0) {
			stakes = append(stakes, stake{value: below}, stake{value: above})
		}
	}
	return sortedBy(stakes, func(s stake) float64 { return s.value }), bins
}

// moveThreshold finds the best cut within a few bins of a question's own.
func (j *judge) moveThreshold(q *question) *float64 {
	var rivals []float64
	for _, other := range j.root.questions() {
		if other != q && other.Control == q.Control && other.AtLeast != nil {
			rivals = append(rivals, *other.AtLeast)
		}
	}
	control := j.controls[q.Control]
	at, reach := sort.SearchFloat64s(control.edges, *q.AtLeast), control.reach()
	w := j.window(control, binOf(control.edges, *q.AtLeast))
	stakes, bins := j.stakes(q, w, binsBetween(at-reach+1, at+reach), rivals)
	first := sort.Search(len(stakes), func(i int) bool { return stakes[i].value >= *q.AtLeast })
	var best, up, down tally
	var threshold float64
	var shared bool
	// consider weighs a cut between two neighbouring values. One that the tree also
	// makes elsewhere is preferred, as it is when splitting.
	consider := func(t tally, above int) {
		low, high := stakes[above-1].value, stakes[above].value
		rival := slices.IndexFunc(rivals, func(v float64) bool { return low < v && v <= high })
		if rival >= 0 {
			t.training, high = t.training+reuseBonus, rivals[rival]
		} else if above > first {
			high = math.Nextafter(low, high) // the next value may be one that was left out
		}
		if low < high && t.training > best.training {
			best, threshold, shared = t, high, rival >= 0
		}
	}
	for i := first; i+1 < len(stakes); i++ {
		up.add(stakes[i].tally)
		consider(up, i+1)
	}
	for i := first - 1; i > 0; i-- {
		down.add(stakes[i].tally)
		consider(down, i)
	}
	if !j.accepts(best) {
		return q.AtLeast
	}
	if !shared {
		_, threshold = w.around(threshold, bins)
	}
	return &threshold
}
