package discretize

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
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

// judge says how well each segment would explain a row.
type judge struct {
	*search
	chooser  *chooser
	outcomes []outcome
	laws     [][]float64 // by outcome: log-probability, by segment, context and value
}

// outcomes returns the moves, and the next segment by its kin.
func (s *search) outcomes() []outcome {
	next := s.next
	next.value = slices.Clone(next.value)
	for row, v := range next.value {
		if v != noOutcome {
			next.value[row] = s.kin[v]
		}
	}
	return append(slices.Clone(s.moves), next)
}

func (s *search) newJudge() *judge {
	const strength = 20 // rows' worth of the wider law behind each narrower one
	j := &judge{search: s, chooser: s.model.newChooser(), outcomes: s.outcomes()}
	shrink := func(counts, prior []float64) {
		total := float64(strength)
		for _, n := range counts {
			total += n
		}
		for v := range counts {
			counts[v] = (counts[v] + strength*prior[v]) / total
		}
	}
	for _, o := range j.outcomes {
		size := o.contexts * o.values
		pooled, law := make([]float64, size), make([]float64, len(s.parts)*size)
		for row, v := range o.value {
			if v != noOutcome {
				pooled[int(o.context[row])*o.values+int(v)]++
				law[int(s.of[row])*size+int(o.context[row])*o.values+int(v)]++
			}
		}
		even := slices.Repeat([]float64{1 / float64(o.values)}, o.values)
		for counts := range slices.Chunk(pooled, o.values) {
			shrink(counts, even)
		}
		for at := 0; at < len(law); at += o.values {
			shrink(law[at:][:o.values], pooled[at%size:])
		}
		j.laws = append(j.laws, law)
	}
	return j
}

// preference returns how much better a row is explained if it passes a question.
func (j *judge) preference(q *question, row int32) float64 {
	no, yes := j.root.route(row, q, false), j.root.route(row, q, true)
	if no == yes {
		return 0
	}
	gain := math.Log(j.chooser.at(row, j.parts[yes].coefficients) / j.chooser.at(row, j.parts[no].coefficients))
	for i := range j.outcomes {
		if o := &j.outcomes[i]; o.value[row] != noOutcome {
			at, size := int(o.context[row])*o.values+int(o.value[row]), o.contexts*o.values
			gain += math.Log(j.laws[i][int(yes)*size+at] / j.laws[i][int(no)*size+at])
		}
	}
	return gain
}

// tally is the gain from changing some rows' answers, among the rows that
// propose the change and those that judge it.
type tally struct{ training, held float64 }

func (j *judge) add(t *tally, q *question, row int32) {
	gain := j.preference(q, row)
	if q.yes[row] {
		gain = -gain
	}
	if j.held != nil && j.held[row] {
		t.held += gain
	} else {
		t.training += gain
	}
}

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
	var tallies [allBins]tally
	for row, bin := range control.bins {
		if bin == missingBin || int(bin) < len(control.labels) {
			j.add(&tallies[bin], q, int32(row))
		}
	}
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

// nearby returns the rows within a few bins of a threshold, by value.
func (j *judge) nearby(q *question, values expr.Column) []int32 {
	control := j.controls[q.Control]
	at, reach := sort.SearchFloat64s(control.edges, *q.AtLeast), max(2, len(control.edges)/16)
	rows := panel.Where(j.Len(), func(row int) bool {
		bin := int(control.bins[row])
		return bin != missingBin && bin > at-reach && bin <= at+reach
	})
	slices.SortFunc(rows, func(a, b int32) int { return cmp.Or(cmp.Compare(values.Values[a], values.Values[b]), int(a-b)) })
	return rows
}

func (j *judge) moveThreshold(q *question) *float64 {
	values := j.values(q.Control)
	rows := j.nearby(q, values)
	value := func(i int) float64 { return values.Values[rows[i]] }
	first := sort.Search(len(rows), func(i int) bool { return q.yes[rows[i]] })
	var best, up, down tally
	threshold, others := *q.AtLeast, j.root.questions()
	// consider weighs a cut between two neighbouring rows. One that the tree also
	// makes elsewhere is preferred, as it is when splitting.
	consider := func(t tally, above int) {
		low, at := value(above-1), value(above)
		for _, other := range others {
			if other != q && other.Control == q.Control && other.AtLeast != nil && low < *other.AtLeast && *other.AtLeast <= at {
				t.training, at = t.training+reuseBonus, *other.AtLeast
				break
			}
		}
		if low < at && t.training > best.training {
			best, threshold = t, at
		}
	}
	for i := first; i+1 < len(rows); i++ {
		j.add(&up, q, rows[i])
		consider(up, i+1)
	}
	for i := first - 1; i > 0; i-- {
		j.add(&down, q, rows[i])
		consider(down, i)
	}
	if !j.accepts(best) {
		return q.AtLeast
	}
	return &threshold
}
