package discretize

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// The tests here hold each fast path of the evidence criterion against the same
// sum taken a row at a time.

// The places of some of the controls of searchOn.
const freshControl, gappyControl, textControl, wholeControl, roundedControl = 0, 2, 3, 4, 5

// searchOn returns a search that has fitted a tree whose questions are a little
// off, and of which some share a control. Only some of the table's rows are in its sample.
func searchOn(t *testing.T, rows, actions int) *search {
	random := rand.New(rand.NewPCG(uint64(rows), uint64(actions)))
	table := simulate.Portfolio{Rows: rows, Months: 24, Controls: 15}.Table(random)
	choice := features.Choice{Column: "action", Actions: []features.Action{{Name: "renew"}, {Name: "cancel"}, {Name: "upgrade"}}[:actions], Terminal: []string{"cancel"}}
	table.Labels["action"] = append(table.Labels["action"], "upgrade")
	for row, action := range table.Column("action") {
		if actions > 2 && action == 1 && random.IntN(4) == 0 {
			table.Column("action")[row] = 2
		}
		table.Column("n_10")[row] = math.Floor(min(math.Abs(table.Column("n_2")[row]+3)*4, 40))
		table.Column("n_11")[row] = math.Round(table.Column("n_1")[row]*60) / 60
	}
	folder := testkit.Must(features.NewFolder(features.Options{Agent: "id", Time: "t"}, choice))(t)
	testkit.Must(folder.Add(table.Batch()))(t)
	state := []features.Variable{{Name: "price", Bins: 8}, {Name: "tenure", Min: new(0), Max: new(12)}}
	sample := testkit.Must(testkit.Must(folder.Panel(features.Cutoff{}))(t).Sample(state, "price", "n_13"))(t)
	d := testkit.Must(newDataset(opaque.Open(sample), Options{Controls: []string{"n_0", "n_4", "n_6", "n_9", "n_10", "n_11"}}))(t)
	var leaves int32
	leaf := func() *node { leaves++; return &node{segment: leaves % 7} }
	cut := func(k int, at float64, no, yes *node) *node {
		return &node{question: d.ask(segment.Test{Control: k, AtLeast: &at}), no: no, yes: yes}
	}
	labels := &node{question: d.ask(segment.Test{Control: textControl, In: []string{"b", "c"}}), no: leaf(), yes: leaf()}
	root := cut(freshControl, -0.43, cut(roundedControl, -0.2, cut(freshControl, -0.52, leaf(), leaf()), labels),
		cut(wholeControl, 11, cut(roundedControl, -0.2, leaf(), leaf()), cut(gappyControl, 0.1, leaf(), cut(wholeControl, 13, leaf(), leaf()))))
	root.shareQuestions()
	s := newSearch(d, 32, root)
	s.refresh()
	s.refit(1)
	return s
}

func eachSearch(t *testing.T, check func(s *search)) {
	for _, c := range [][2]int{{900, 2}, {6000, 3}, {spanRows * 5 / 4, 2}} {
		check(searchOn(t, c[0], c[1]))
	}
}

func (s *search) exact(k int) []float64 { return s.read(s.controls[k], s.Rows).Values }

func (n *node) routeRow(row int32, forced *question, answer bool) int32 {
	for !n.isLeaf() {
		if n.question == forced && answer || n.question != forced && n.question.yes.Has(row) {
			n = n.yes
		} else {
			n = n.no
		}
	}
	return n.segment
}

// chances returns one decision's features and probabilities.
func (m *choiceModel) chances(row int32, coefficients []float64) (x, p []float64) {
	x, p = slices.Repeat([]float64{1}, m.shifts), make([]float64, m.actions)
	for _, column := range m.x {
		x = append(x, float64(column[row]))
	}
	q := slices.Clone(m.offsets[int(m.State[row])*m.actions:][:m.actions])
	for f, a := range m.acts {
		q[a] += coefficients[f] * x[f]
	}
	ddc.Softmax(p, q)
	return x, p
}

func (s *search) cellOf(o *outcome, row int32) int {
	if cell := int(o.cell[row]); o.of == nil || cell == 0 {
		return cell
	}
	return 1 + (int(o.cell[row])-1)*o.values + int(s.kin[s.of[s.Next[row]]])
}

func indicator(b bool) float64 { return float64(segment.Bit(b)) }

func TestQuestionsAgreeWithTheValues(t *testing.T) {
	eachSearch(t, func(s *search) {
		random := rand.New(rand.NewPCG(1, 1))
		for i := range 40 {
			k := []int{freshControl, gappyControl, wholeControl, roundedControl}[i%4]
			values := s.exact(k)
			at := values[random.IntN(len(values))] + []float64{0, 0, 0, 1e-3, 99, -99}[random.IntN(6)]
			test := segment.Test{Control: k, AtLeast: &at, Missing: i%3 == 0}
			if s.budget = i / 20 * windowBudget; math.IsNaN(at) {
				test.AtLeast = nil
			}
			if !slices.Equal(s.ask(test).yes, segment.SetOf(s.Len(), func(row int) bool { return test.Passes(values[row]) })) {
				t.Fatalf("%d rows: %s at %v is answered wrongly", s.Len(), s.controls[k].Expression, at)
			}
		}
		stored := testkit.Must(s.export(s.root).Assign(s.View()))(t)
		for row, seg := range s.of {
			if want := s.root.routeRow(int32(row), nil, false); seg != want || stored[row] != want {
				t.Fatalf("row %d is in segment %d, and by the stored rules in %d; want %d", row, seg, stored[row], want)
			}
		}
	})
}

func TestSurfacesAgreeWithSumsOverRows(t *testing.T) {
	eachSearch(t, func(s *search) {
		m, sides, start := s.model, [2][]int32{s.parts[0].rows, s.all}, s.parts[1].coefficients
		for side, got := range m.newPairFit(sides, start).surfaces {
			width := len(m.acts)
			logLik, gradient, curvature := 0.0, make([]float64, width), make([]float64, width*width)
			for _, row := range sides[side] {
				x, p := m.chances(row, start)
				logLik += math.Log(p[s.Action[row]])
				for f, a := range m.acts {
					gradient[f] += (indicator(int(s.Action[row]) == a) - p[a]) * x[f]
					for l := f; l < width; l++ {
						curvature[f*width+l] += p[a] * (indicator(m.acts[l] == a) - p[m.acts[l]]) * x[f] * x[l]
					}
				}
			}
			testkit.Near(t, "log-likelihood", got.logLik, logLik, 1e-6)
			if !floats.EqualApprox(got.gradient, gradient, 1e-9) || !floats.EqualApprox(got.curvature.RawSymmetric().Data, curvature, 1e-9) {
				t.Errorf("got %v and %v\nwant %v and %v", got.gradient, got.curvature, gradient, curvature)
			}
		}
	})
}

func TestTheDesignEffectAgreesWithSumsByAgent(t *testing.T) {
	eachSearch(t, func(s *search) {
		sides, sums, within := [2][]int32{s.parts[0].rows, s.parts[5].rows}, make([]float64, s.Agents), 0.0
		score := func(side int, row int32) float64 { return float64(side) + math.Sin(float64(row)) }
		for side, rows := range sides {
			for _, row := range rows {
				sums[s.Agent[row]] += score(side, row)
				within += score(side, row) * score(side, row)
			}
		}
		testkit.Near(t, "design effect", s.designEffect(sides, func(side int, rows []int32, scores []float64) {
			for i, row := range rows {
				scores[i] = score(side, row)
			}
		}), floats.Dot(sums, sums)/within, 1e-9)
	})
}

func TestHistogramsAgreeWithSumsOverRows(t *testing.T) {
	codings := 0
	eachSearch(t, func(s *search) {
		s.kin = s.identity() // for more classes
		c := s.newScanner(0, s.all)
		codings = max(codings, len(c.codings))
		c.histograms(func(k int, h *histogram) {
			sums, bins := make([]float64, allBins*c.width), s.controls[k].bins
			for _, row := range s.all {
				x, p := s.model.chances(row, c.coefficients)
				var v []float64
				for _, a := range c.scored {
					v = append(v, indicator(int(s.Action[row]) == a)-p[a], p[a]*(1-p[a]))
				}
				for f := s.model.shifts; f < len(x); f++ {
					a := s.model.acts[f]
					v = append(v, (indicator(int(s.Action[row]) == a)-p[a])*x[f], p[a]*(1-p[a])*x[f], p[a]*(1-p[a])*x[f]*x[f])
				}
				floats.Add(sums[int(bins[row])*c.width:][:c.width], v)
			}
			if !floats.EqualApprox(h.sums[:len(sums)], sums, 2e-3) { // they are summed in single precision
				t.Errorf("%d rows: the sums of control %d differ", s.Len(), k)
			}
			for i, table := range c.tables {
				counts := make([]binCounts, len(table.totals))
				for row, class := range table.classes(make([]int32, s.Len()), s.all) {
					counts[class][bins[row]]++
				}
				if !slices.Equal(h.classes[i], counts) {
					t.Errorf("%d rows: the counts of control %d in table %d differ", s.Len(), k, i)
				}
			}
		})
	})
	if codings < 2 {
		t.Error("no case needed a second coding")
	}
}

func TestSweepsAgreeWithTheGainOfEachCut(t *testing.T) {
	s := searchOn(t, 6000, 2)
	for _, o := range s.outcomes() {
		table, k := o.tabulate(s.xlogx, o.count(s.all, s.kin)), s.controls[wholeControl]
		if table == nil {
			continue
		}
		counts := make([]binCounts, len(table.totals))
		for _, row := range s.all {
			counts[table.class[s.cellOf(&o, row)]][k.bins[row]]++
		}
		var gains [allBins]float64
		table.sweep(s.xlogx, counts, k.occupied, &gains)
		for i, bin := range k.occupied {
			want, _ := table.side(s.xlogx, o.count(panel.Where(s.Len(), func(row int) bool { return k.bins[row] <= bin }), s.kin))
			testkit.Near(t, "gain", gains[i], want, 1e-7)
			if f := table.freedom; atMost(want, f) < ddc.Evidence(want, f) {
				t.Errorf("the bound fails for a gain of %v with freedom %v", want, f)
			}
		}
	}
}

// slowThreshold sorts every nearby row, and moves them across one by one.
func (j *judge) slowThreshold(q *question) float64 {
	k, values := j.controls[q.Control], j.exact(q.Control)
	at := sort.SearchFloat64s(k.edges, *q.AtLeast)
	rows := panel.Where(j.Len(), func(row int) bool {
		bin := int(k.bins[row])
		return bin != missingBin && bin > at-k.reach() && bin <= at+k.reach()
	})
	slices.SortStableFunc(rows, func(a, b int32) int { return cmp.Compare(values[a], values[b]) })
	logLik := func(row int32, answer bool) float64 {
		seg := j.root.routeRow(row, q, answer)
		_, p := j.model.chances(row, j.parts[seg].coefficients)
		sum := math.Log(p[j.Action[row]])
		for i := range j.outcomes {
			sum += j.laws[i][int(seg)*j.outcomes[i].size()+j.cellOf(&j.outcomes[i], row)]
		}
		return sum
	}
	var best, up, down tally
	threshold := *q.AtLeast
	cross := func(sum *tally, row int32, above int) {
		if gain := logLik(row, !q.yes.Has(row)) - logLik(row, q.yes.Has(row)); j.held != nil && j.held.Has(row) {
			sum.held += gain
		} else {
			sum.training += gain
		}
		t, low, high := *sum, values[rows[above-1]], values[rows[above]]
		for _, other := range j.root.questions() {
			if other != q && other.Control == q.Control && low < *other.AtLeast && *other.AtLeast <= high {
				t.training, high = t.training+reuseBonus, *other.AtLeast
				break
			}
		}
		if low < high && t.training > best.training {
			best, threshold = t, high
		}
	}
	first := slices.IndexFunc(rows, q.yes.Has)
	for i := first; i+1 < len(rows); i++ {
		cross(&up, rows[i], i+1)
	}
	for i := first - 1; i > 0; i-- {
		cross(&down, rows[i], i)
	}
	if !j.accepts(best) {
		return *q.AtLeast
	}
	return threshold
}

func TestThresholdsMoveAsIfEveryRowWereSorted(t *testing.T) {
	moved := 0
	eachSearch(t, func(s *search) {
		for _, s.held = range []segment.Set{s.held, nil} {
			j := s.newJudge()
			for _, q := range slices.DeleteFunc(s.root.questions(), func(q *question) bool { return q.AtLeast == nil }) {
				got, want := *j.moveThreshold(q), j.slowThreshold(q)
				if moved += segment.Bit(got != *q.AtLeast); got != want {
					t.Errorf("%d rows: %s moves from %v to %v, want %v", s.Len(), s.controls[q.Control].Expression, *q.AtLeast, got, want)
				}
			}
		}
	})
	if moved < 10 {
		t.Errorf("only %d thresholds moved", moved)
	}
}

func TestWindowsBeyondTheBudgetChangeNothing(t *testing.T) {
	var found [][]int32
	for _, budget := range []int{0, windowBudget} {
		d := searchOn(t, 20_000, 2).dataset
		for _, k := range d.controls {
			k.window = nil
		}
		d.budget = budget
		root, _, err := newSearch(d, 32, nil).run(t.Context())
		testkit.Do(t, err)
		if found = append(found, root.assign(d.Len())); (d.controls[freshControl].window == nil) != (budget == 0) {
			t.Errorf("with a budget of %d, the window is %p", budget, d.controls[freshControl].window)
		}
	}
	if !slices.Equal(found[0], found[1]) || slices.Max(found[0]) < 3 {
		t.Errorf("%d and %d segments differ, or are too few", slices.Max(found[0])+1, slices.Max(found[1])+1)
	}
}

func TestAControlThatCannotBeReadAgainFailsTheSearch(t *testing.T) {
	d := searchOn(t, 6000, 2).dataset
	d.controls[freshControl].window, d.controls[freshControl].Expression = nil, "lost"
	if _, err := d.partition(t.Context(), Options{Method: methodTree}, nil, &Report{}); err == nil || !strings.Contains(err.Error(), "read the control lost") {
		t.Errorf("got %v", err)
	}
}
