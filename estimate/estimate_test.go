package estimate_test

import (
	"encoding/json"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// knownSegments is a population with a design that is given its true segments.
func knownSegments(agents, seed int) (*simulate.Table, study.Design) {
	a := simulate.Accounts{Market: simulate.Usual(), Agents: agents, Months: 18, Noise: 3}
	a.Vanish = 0.02
	d := study.Subscribers(a)
	d.Discretize = discretize.Options{Method: "grid", Controls: []string{"truth"}}
	return a.Table(study.Random(20, seed)), d
}

func TestEstimatorsAgreeWithEachOtherAndTheTruth(t *testing.T) {
	table, d := knownSegments(20_000, 0)
	o, truth := testkit.Must(d.Fit(table))(t), simulate.Usual()
	for k, want := range append(truth.Value[:], truth.Price[0], truth.Tenure) {
		testkit.Near(t, o.Fit.Parameters[k].Name, o.Fit.Parameters[k].Estimate, want, 3.5*o.Fit.Parameters[k].StdError)
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	for name, c := range map[string]struct {
		method    string
		start     []estimate.Parameter
		tolerance float64 // in standard errors
	}{"npl": {"npl", nil, 1e-3}, "ccp": {"ccp", nil, 2}, "warm": {"nfxp", o.Fit.Parameters, 1e-4}, "more cores": {"nfxp", nil, 0}} {
		d.Estimate.Method = c.method
		r := testkit.Must(estimate.Fit(t.Context(), o.Sample, o.Segments, d.Estimate, c.start))(t)
		for k, want := range o.Fit.Parameters {
			testkit.Near(t, name+" "+want.Name, r.Parameters[k].Estimate, want.Estimate, c.tolerance*want.StdError)
		}
		if !r.Converged || c.start != nil && r.Diagnostics.Iterations > 1 {
			t.Errorf("%s: converged %v in %d iterations", name, r.Converged, r.Diagnostics.Iterations)
		}
	}
}

func TestKindsOfErrorAgreeInAWellSpecifiedModel(t *testing.T) {
	table, d := knownSegments(2500, 1)
	o := testkit.Must(d.Fit(table))(t)
	d.Estimate.Replicates = 100
	for _, kind := range []string{"bootstrap", "bhhh", "hessian"} {
		d.Estimate.StdErrors = kind
		got, want := testkit.Must(estimate.Fit(t.Context(), o.Sample, o.Segments, d.Estimate, nil))(t).Parameters[4], o.Parameter("b_price", 0)
		if testkit.Near(t, kind, got.StdError, want.StdError, 0.25*want.StdError); got.StdError == want.StdError {
			t.Errorf("%s is the clustered error", kind)
		}
	}
}

func TestTheBootstrapFollowsItsSeed(t *testing.T) {
	table, d := knownSegments(500, 2)
	d.Estimate.StdErrors, d.Estimate.Replicates = "bootstrap", 8
	with := func(seed uint64, cores int) float64 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		d.Estimate.Seed = seed
		return testkit.Must(d.Fit(table))(t).Parameter("b_price", 0).StdError
	}
	if a, b, c := with(1, 1), with(1, 4), with(2, 4); a != b || a == c {
		t.Errorf("errors %v and %v from one seed, and %v from another", a, b, c)
	}
}

// The clustered errors rest on each agent's influence, which must include that
// agent's part in the law of motion and in the rows that stand for the future.
func TestInfluencePredictsTheEffectOfRepeatingAgents(t *testing.T) {
	table, d := knownSegments(30_000, 3)
	d.State = d.State[:1] // tenure now varies within cells
	o := testkit.Must(d.Fit(table))(t)
	s, fitted := opaque.Open(o.Sample), opaque.Open(o.Fit.Model)
	picks, predicted := panel.Where(s.Len(), func(int) bool { return true }), make([]float64, fitted.Size)
	for agent, rows := range panel.Bucket(s.Agent, s.Agents)[:400] {
		if s.Fate[rows[len(rows)-1]] == panel.Exited || agent%10 == 0 {
			picks = append(picks, rows...)
			for k := range predicted {
				predicted[k] += fitted.Influence.At(agent, k)
			}
		}
	}
	segments := *opaque.Open(o.Segments)
	segments.Of = panel.Gather(segments.Of, picks)
	again := testkit.Must(estimate.Fit(t.Context(), opaque.Seal[features.Sample](s.Subset(picks)), opaque.Seal[discretize.Segments](&segments), d.Estimate, nil))(t)
	for k, p := range o.Fit.Parameters {
		testkit.Near(t, "the change in "+p.Name, predicted[k], again.Parameters[k].Estimate-p.Estimate, 0.02*p.StdError)
	}
}

func TestAHealthyFitRaisesNothing(t *testing.T) {
	table, d := knownSegments(6000, 4)
	r := testkit.Must(d.Fit(table))(t).Fit
	testkit.Do(t, r.Diagnose(t.Context(), d.Estimate, nil))
	got := r.Diagnostics
	if len(r.Problems)+len(r.Warnings) > 0 || got.MinCurvature <= 0 || got.Borrowed > 0.1 || len(got.Calibration) < 16 {
		t.Fatalf("problems %q, warnings %q, diagnostics %+v", r.Problems, r.Warnings, got)
	}
	if h := got.HeldOut; h.Model <= *h.OneSegment || *h.Myopic == h.Model || len(got.Discount) != 2 || got.Discount[0].Discount != 0.9 {
		t.Errorf("held out %+v, discounts %+v", h, got.Discount)
	}
}

func addTerm(term string) func(*simulate.Table, *study.Design) {
	return func(_ *simulate.Table, d *study.Design) {
		d.Estimate.Parameters = append(d.Estimate.Parameters, "extra")
		d.Estimate.Utility["renew"] += " + extra * (" + term + ")"
	}
}

func editRows(column string, edit func(table *simulate.Table, row int) float64) func(*simulate.Table, *study.Design) {
	return func(table *simulate.Table, _ *study.Design) {
		for row := range table.Len() {
			table.Column(column)[row] = edit(table, row)
		}
	}
}

func TestEachDiagnosticHasItsCause(t *testing.T) {
	for want, c := range map[string]struct {
		change func(*simulate.Table, *study.Design)
		holds  bool
	}{
		"b_price and extra are not identified":   {addTerm("2 * price"), true},
		"extra is not identified":                {addTerm("price > 99"), true},
		"b_price and extra are nearly collinear": {addTerm("price + n_0 / 100"), false},
		"drives extra to infinity":               {addTerm(`n_0 > 1 and action == "cancel"`), true},
		"n_2 lasts from one period to the next":  {addTerm("n_2"), false},
		"price is missing in": {editRows("price", func(table *simulate.Table, row int) float64 {
			if table.Column("action")[row] == 0 && row%2 == 0 {
				return math.NaN()
			}
			return table.Column("price")[row]
		}), false},
		"poorly calibrated": {editRows("action", func(table *simulate.Table, row int) float64 {
			return table.Column("action")[row] * study.Indicator(table.Column("price")[row] != 12 || row%3 > 0)
		}), false},
		"of the law of motion is borrowed": {func(table *simulate.Table, d *study.Design) {
			*table, d.Discretize = *table.Filter(func(row int) bool { return row < 300 }), discretize.Options{}
		}, false},
		"no period follows cancel": {func(_ *simulate.Table, d *study.Design) { d.Choice.Terminal, d.Choice.Vanished = nil, "censor" }, false},
		"no agent ever takes the action pause": {func(_ *simulate.Table, d *study.Design) {
			d.Choice.Actions, d.Estimate.Utility["pause"] = append(d.Choice.Actions, features.Action{Name: "pause"}), "-30"
			d.Discretize = discretize.Options{}
		}, false},
		"too few to cluster by": {func(table *simulate.Table, d *study.Design) {
			*table, *d = *simulate.FirstStudy(simulate.RandomMoves, false, false).Run(study.Random(0, 0), 3, 500), study.Buses()
		}, false},
		"by a model without foresight": {func(table *simulate.Table, d *study.Design) {
			*table, *d = *simulate.NewTable("id", "t", "x", "d"), study.Buses()
			d.Discretize, d.Estimate.Discount = discretize.Options{}, 0.99
			for random, i, x := study.Random(0, 0), 0, 0.0; i < 60_000; i++ { // replacing becomes likely only at the very end
				replace := study.Indicator(random.Float64() < 0.02+0.9*math.Pow(x/19, 8))
				table.Append(float64(i/100), float64(i%100), x, replace)
				x = min(19, x*(1-replace)+1)
			}
		}, false},
	} {
		t.Run(want, func(t *testing.T) {
			table, d := knownSegments(2500, 5)
			c.change(table, &d)
			r := testkit.Must(d.Fit(table))(t).Fit
			testkit.Do(t, r.Diagnose(t.Context(), d.Estimate, nil))
			said := map[bool][]string{true: r.Problems, false: r.Warnings}[c.holds]
			if !slices.ContainsFunc(said, func(s string) bool { return strings.Contains(s, want) }) || c.holds != (len(r.Problems) > 0) {
				t.Errorf("problems %q, warnings %q", r.Problems, r.Warnings)
			}
			if text := string(testkit.Must(json.Marshal(r.Parameters))(t)); c.holds != strings.Contains(text, `"extra","segment":null,"estimate":null,"std_error":null`) {
				t.Errorf("parameters: %s", text)
			}
		})
	}
}

func TestASegmentThatNeverTakesAnActionIsHeld(t *testing.T) {
	table, d := knownSegments(1000, 6)
	o := testkit.Must(d.Find(table, nil))(t)
	s, ids := opaque.Open(o.Sample), o.Segments.IDs()
	for row := range s.Action {
		if ids[row] == 2 {
			s.Action[row] = 0
		}
	}
	r := testkit.Must(estimate.Fit(t.Context(), o.Sample, o.Segments, d.Estimate, nil))(t)
	if !slices.Contains(r.Warnings, "segment 2 never takes the action cancel") || len(r.Problems) == 0 || !math.IsNaN(r.Parameters[2].Estimate) {
		t.Errorf("problems %q, warnings %q, parameters %v", r.Problems, r.Warnings, r.Parameters)
	}
}

func TestFitsThatRestOnTooLittle(t *testing.T) {
	table := simulate.FirstStudy(simulate.RandomMoves, false, false).Run(study.Random(21, 0), 100, 100)
	ofBuses := func(errors string, buses ...string) func(*study.Design) {
		return func(d *study.Design) {
			d.Estimate.StdErrors, d.Estimate.Replicates = errors, 40
			for _, bus := range buses {
				d.Estimate.Parameters = append(d.Estimate.Parameters, "bus"+bus)
				d.Estimate.Utility["replace"] += " + bus" + bus + " * (id == " + bus + ")"
			}
		}
	}
	for want, change := range map[string]func(*study.Design){
		"too few agents bear on bus3":               ofBuses("cluster", "3"),
		"bootstrap samples could not be fitted":     ofBuses("bootstrap", "3"),
		"the standard errors could not be computed": ofBuses("bootstrap", "3", "4", "5", "6"),
		"by a model with one segment": func(d *study.Design) {
			d.Discretize, d.Estimate.Discount = discretize.Options{Method: "grid", Controls: []string{"q_8", "q_9"}, MaxSegments: 49}, 0
			d.Estimate.PerSegment = d.Estimate.Parameters
		},
	} {
		d := study.Buses()
		d.Discretize = discretize.Options{}
		change(&d)
		r := testkit.Must(d.Fit(table))(t).Fit
		testkit.Do(t, r.Diagnose(t.Context(), d.Estimate, nil))
		if said := strings.Join(slices.Concat(r.Problems, r.Warnings), "\n"); !strings.Contains(said, want) {
			t.Errorf("want %q, got %q", want, said)
		}
	}
}
