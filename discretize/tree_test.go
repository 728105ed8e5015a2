package discretize_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestFirstStudyHasTheRightNumberOfSegments(t *testing.T) {
	for i, moves := range []simulate.Moves{simulate.NoMoves, simulate.RandomMoves, simulate.SparseMoves} {
		for kind, want := range []int{1, 4, 4} {
			table := simulate.FirstStudy(moves, kind == 1, kind == 2).Run(study.Random(i, kind), 400, 100)
			o := testkit.Must(study.Buses().Fit(table))(t)
			if got := len(o.Report.Segments); got != want || want == 4 && len(o.Match(table.Column("pi"), 1)) != 4 {
				t.Errorf("%s moves, kind %d: %v", moves, kind, o.Report.Segments)
			}
			cm := o.Parameter("cm", 0)
			testkit.Near(t, "cm", cm.Estimate, simulate.Upkeep, 4*cm.StdError)
		}
	}
}

func TestSecondStudyRecoversItsSegmentsDespiteFixedControls(t *testing.T) {
	found := 0
	for run := range 4 {
		random := study.Random(1, run)
		fleet := simulate.SecondStudy(random, simulate.SparseMoves, run%2 == 0)
		fleet.Fixed = 10
		table := fleet.Run(random, 100, 100)
		found += len(testkit.Must(study.Buses().Find(table, nil))(t).Match(table.Column("pi"), 1))
	}
	if found < 4*14 {
		t.Errorf("%d of 60 segments were recovered", found)
	}
}

func TestFaintSegmentsPredictAsWellAsThePapersCriterion(t *testing.T) {
	paper, lead := study.Buses(), 0.0
	paper.Discretize.Criterion, paper.Discretize.LambdaRel, paper.Discretize.MaxSegments = "likelihood", new(0.5), 15
	for run := range 10 {
		random := study.Random(13, run)
		fleet := simulate.SecondStudy(random, simulate.RandomMoves, false)
		table, other := fleet.Run(random, 100, 100), testkit.Must(paper.Sample(fleet.Run(random, 100, 100)))(t)
		logLik := func(d study.Design) float64 { return testkit.Must(testkit.Must(d.Fit(table))(t).LogLik(other))(t) }
		lead += (logLik(study.Buses()) - logLik(paper)) / 10
	}
	if lead < 0 {
		t.Errorf("the evidence criterion is behind by %.5f a decision", -lead)
	}
}

func TestSubscribersWithASlopeOnlySegment(t *testing.T) {
	a := simulate.Accounts{Market: study.SlopeMarket(), Agents: 15_000, Months: 10, Noise: 10, Gaps: 0.1}
	table := a.Table(study.Random(2, 0))
	o := testkit.Must(study.Subscribers(a).Find(table, nil))(t)
	if len(o.Report.Segments) != 4 || len(o.Match(table.Column("truth"), study.SameSegment)) != 4 {
		t.Fatalf("segments: %v", o.Report.Segments)
	}
	if got := o.Report.Importance; len(got) != 2 || math.Abs(got[0].Share+got[1].Share-1) > 1e-9 || len(o.Report.Warnings) > 0 {
		t.Errorf("importance %v, warnings %v", got, o.Report.Warnings)
	}
	// An unseen plan goes with the larger side, and the rules hold on other agents.
	other := a.Table(study.Random(2, 1))
	other.Labels["plan"] = []string{"basic", "free", "brand new", "student", "team"}
	ids, matches, wrong := testkit.Must(o.Assign(testkit.Must(study.Subscribers(a).Sample(other))(t)))(t), o.Match(table.Column("truth"), study.SameSegment), 0
	for row, truth := range other.Column("truth") {
		if ids[row] != matches[int(truth)] {
			wrong++
		}
	}
	if wrong*20 > len(ids) {
		t.Errorf("%d of %d rows are in the wrong segment", wrong, len(ids))
	}
}

func TestIrrelevantControlsLeaveOneSegment(t *testing.T) {
	a := simulate.Accounts{Market: study.FlatMarket(), Agents: 1000, Months: 12, Noise: 500, Gaps: 0.1}
	if o := testkit.Must(study.Subscribers(a).Find(a.Table(study.Random(3, 0)), nil))(t); len(o.Report.Segments) != 1 {
		t.Errorf("segments: %v", o.Report.Segments)
	}
}

func TestLastingDifferencesBetweenAgentsAreNotPinnedOnFixedControls(t *testing.T) {
	fleet := simulate.FirstStudy(simulate.NoMoves, true, false)
	fleet.Controls, fleet.Fixed = 30, 28
	d := study.Buses()
	d.Discretize.Controls = []string{"q_1*", "q_2*"}
	table := fleet.Run(study.Random(4, 0), 200, 100)
	table.Names[slices.Index(table.Names, "q_1")] = "hidden"
	if o := testkit.Must(d.Find(table, nil))(t); len(o.Report.Segments) != 1 {
		t.Errorf("segments: %v", o.Report.Segments)
	}
}

func usualAccounts(agents, months int) simulate.Accounts {
	return simulate.Accounts{Market: simulate.Usual(), Agents: agents, Months: months, Noise: 4, Gaps: 0.1}
}

func TestMonotoneTransformationsAndCoresChangeNothing(t *testing.T) {
	a := usualAccounts(3000, 12)
	table, d := a.Table(study.Random(5, 0)), study.Subscribers(a)
	want := testkit.Must(d.Find(table, nil))(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	for _, control := range []string{"log(usage)", "usage ** 3 - 7", "-usage"} {
		d.Discretize.Controls[1] = control
		truth := make([]float64, table.Len())
		for row, id := range want.Segments.IDs() {
			truth[row] = float64(id)
		}
		if got := testkit.Must(d.Find(table, nil))(t); len(want.Report.Segments) < 3 || len(got.Match(truth, 1)) != len(want.Report.Segments) {
			t.Errorf("with %s: %v\nwant %v", control, got.Report.Segments, want.Report.Segments)
		}
	}
}

func TestTheNumberOfCoresChangesNoBit(t *testing.T) {
	table := simulate.Portfolio{Rows: 150_000, Months: 24, Controls: 18}.Table(study.Random(12, 0))
	sample := testkit.Must(study.Subscribers(simulate.Accounts{}).Sample(table))(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, opts := range []discretize.Options{{Controls: []string{"n_*"}}, {Controls: []string{"n_*"}, Criterion: "likelihood", LambdaRel: new(0.2), MaxSegments: 3}} {
		var results []string
		for _, cores := range []int{1, 5} {
			runtime.GOMAXPROCS(cores)
			segments, cold, err := discretize.Find(t.Context(), sample, opts, nil)
			testkit.Do(t, err)
			again, warm, err := discretize.Find(t.Context(), sample, opts, segments.Rules())
			testkit.Do(t, err)
			if results = append(results, string(testkit.Must(json.Marshal([]any{cold, warm, segments.IDs(), again.IDs()}))(t))); len(cold.Segments) < 3 {
				t.Fatalf("segments: %v", cold.Segments)
			}
		}
		if results[0] != results[1] {
			t.Errorf("on one core: %.3000s\non five: %.3000s", results[0], results[1])
		}
	}
}

func TestRefitsOfAnUnchangingPopulationMoveAlmostNobody(t *testing.T) {
	a := usualAccounts(12_000, 22)
	outcomes := testkit.Must(study.Refits(study.Subscribers(a), a.Table(study.Random(6, 0)), 12, 8))(t)
	moved := 0.0
	for _, o := range outcomes {
		moved += o.Report.MovedShare / 8
	}
	if last := outcomes[8].Report.Segments; moved > 0.01 || len(last) != 4 {
		t.Errorf("%.4f of the agents moved in a refit; at last: %v", moved, last)
	}
}

// shifted returns a fleet's table in which, from a period on, another fleet's buses run.
func shifted(before, after simulate.Fleet, from, periods int) *simulate.Table {
	table, later := before.Run(study.Random(7, 0), 900, from), after.Run(study.Random(7, 1), 900, from+periods)
	later = later.Filter(func(row int) bool { return later.Column("t")[row] >= float64(from) })
	floats.AddConst(900, later.Column("id"))
	for k := range table.Columns {
		table.Columns[k] = append(table.Columns[k], later.Columns[k]...)
	}
	return table
}

func TestAPlantedShiftIsFoundAndOtherSegmentsKeepTheirIDs(t *testing.T) {
	before, after := simulate.FirstStudy(simulate.RandomMoves, true, true), simulate.FirstStudy(simulate.RandomMoves, true, true)
	low, high := after.Boxes[0], after.Boxes[0]
	low.Low, low.High, high.Low, high.High, high.Replacement = []int{0, 0, 0}, []int{5, 5, 5}, []int{0, 0, 5}, []int{5, 5, 10}, -8
	after.Boxes = append([]simulate.Box{low, high}, after.Boxes[1:]...)
	outcomes := testkit.Must(study.Refits(study.Buses(), shifted(before, after, 30, 3), 12, 3))(t)
	rules := func(o study.Outcome) map[int]string {
		byID := map[int]string{}
		for _, s := range o.Report.Segments {
			byID[s.ID] = s.Rule
		}
		return byID
	}
	first, last := rules(outcomes[0]), rules(outcomes[3])
	if got := slices.Sorted(maps.Keys(last)); !slices.Equal(got, []int{1, 2, 3, 4, 5}) || last[1] != first[1] || last[3] != first[3] || !strings.Contains(last[5], "q_2 >= 5") {
		t.Fatalf("from %v\nto %v", first, last)
	}
	if !slices.ContainsFunc(outcomes, func(o study.Outcome) bool {
		return fmt.Sprint(o.Report.Splits) == "[{[0] [4 5]}]" && o.Report.MovedShare > 0.1
	}) {
		t.Error("no refit reports the split")
	}
}

func TestSegmentsThatBecomeAlikeMergeUnderANewID(t *testing.T) {
	fleet := simulate.FirstStudy(simulate.RandomMoves, true, true)
	stored := testkit.Must(json.Marshal(testkit.Must(study.Buses().Find(fleet.Run(study.Random(8, 0), 200, 50), nil))(t).Segments.Rules()))(t)
	var rules discretize.Rules // as after a restart
	testkit.Do(t, json.Unmarshal(stored, &rules))
	fleet.Boxes[1].Mileage, fleet.Boxes[1].Replacement = fleet.Boxes[0].Mileage, fleet.Boxes[0].Replacement
	o := testkit.Must(study.Buses().Find(fleet.Run(study.Random(8, 1), 200, 50), &rules))(t)
	if got := fmt.Sprint(o.Report.Merges); got != "[{[0 2] [4]}]" || len(o.Report.Segments) != 3 || o.Report.Segments[2].Rule != "q_0 < 5" {
		t.Errorf("merges %s, segments %v", got, o.Report.Segments)
	}
}

func TestThePapersCriterion(t *testing.T) {
	table := simulate.FirstStudy(simulate.SparseMoves, true, true).Run(study.Random(9, 0), 100, 60)
	find := func(opts discretize.Options, earlier *discretize.Rules) study.Outcome {
		d := study.Buses()
		d.Discretize, d.Discretize.Controls, d.Discretize.Criterion = opts, []string{"q_0", "q_1", "q_2"}, "likelihood"
		return testkit.Must(d.Find(table, earlier))(t)
	}
	for name, c := range map[string]struct {
		opts discretize.Options
		want int
	}{
		"size by cross-validation": {discretize.Options{LambdaRel: new(1.0), Folds: 3}, 4},
		"lambda likewise":          {discretize.Options{MaxSegments: 4, Folds: 2}, 4},
		"minimum lift":             {discretize.Options{LambdaRel: new(1.0), MinLift: 0.1}, 2},
		"minimum rows":             {discretize.Options{LambdaRel: new(1.0), MaxSegments: 9, MinRows: 2000}, 2},
	} {
		o := find(c.opts, nil)
		if len(o.Report.Segments) != c.want || *o.Report.LambdaRel == 0 {
			t.Errorf("%s: %v with lambda %v", name, o.Report.Segments, *o.Report.LambdaRel)
		}
		if again := find(c.opts, o.Segments.Rules()); !slices.Equal(again.Segments.IDs(), o.Segments.IDs()) {
			t.Errorf("%s: a refit changed the segments to %v", name, again.Report.Segments)
		}
	}
}

func TestGridIgnoresBehaviour(t *testing.T) {
	d := study.Buses()
	d.Discretize = discretize.Options{Method: "grid", Controls: []string{"q_8", "q_9"}, MaxSegments: 4}
	o := testkit.Must(d.Find(simulate.FirstStudy(simulate.SparseMoves, true, true).Run(study.Random(10, 0), 100, 50), nil))(t)
	if got := o.Report.Segments; len(got) != 4 || got[1].Rule != "q_8 < 5 and q_9 >= 5" || got[1].SQL == got[1].Rule {
		t.Errorf("segments: %v", got)
	}
}

func TestLeaksAreNamed(t *testing.T) {
	a := usualAccounts(1000, 12)
	d := study.Subscribers(a)
	d.Discretize.Controls = []string{"plan", `action == "renew" ? usage : -1`, `n_0 > 0.5 and action == "cancel"`}
	warnings := testkit.Must(d.Find(a.Table(study.Random(11, 0)), nil))(t).Report.Warnings
	if len(warnings) != 2 || !strings.Contains(warnings[0], "explains most of the choices") || !strings.Contains(warnings[1], "almost only with cancel") {
		t.Errorf("warnings: %q", warnings)
	}
}
