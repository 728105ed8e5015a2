package estimate

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

var rustOptions = Options{
	Discount: 0.9999, Parameters: []string{"RC", "theta11"}, StdErrors: "bhhh",
	Utility: map[string]string{"keep": "-0.001 * theta11 * state175", "replace": "-RC"},
}

func rustSample(t testing.TB) *features.Sample {
	f := testkit.Must(features.NewFolder(features.Options{Agent: "bus_id", Time: "period", Keep: "period > 0"},
		features.Choice{Column: "decision", Actions: []features.Action{{Name: "keep", Values: []string{"0"}}, {Name: "replace", Values: []string{"1"}}}}))(t)
	testkit.Do(t, ingest.ReadFiles(t.Context(), []string{testkit.Shared(t, "data/rust-buses.csv")}, ingest.FileOptions{}, func(b *ingest.Batch) error {
		_, err := f.Add(b)
		return err
	}))
	state := features.Variable{Name: "state175", Min: new(0), Max: new(174), Steps: []float64{873, 4202, 2954, 117, 7, 3}, Reset: []string{"replace"}}
	inputs := testkit.Must(rustOptions.Inputs([]string{"keep", "replace"}))(t)
	return testkit.Must(testkit.Must(f.Panel(features.Cutoff{}))(t).Sample([]features.Variable{state}, inputs...))(t)
}

func BenchmarkRust175(b *testing.B) {
	sample := rustSample(b)
	for b.Loop() {
		testkit.Must(Fit(b.Context(), sample, nil, rustOptions, nil))(b)
	}
}

func TestABadStartStillReachesTheMaximum(t *testing.T) {
	r := testkit.Must(Fit(t.Context(), rustSample(t), nil, rustOptions, []Parameter{{Name: "RC", Estimate: -400}, {Name: "theta11", Estimate: 9000}}))(t)
	testkit.Near(t, "RC", r.Parameters[0].Estimate, 9.7686, 1e-4)
}

func TestASearchThatRunsOutIsAProblem(t *testing.T) {
	s := opaque.Open(rustSample(t))
	f := &fit{opts: rustOptions, estimator: nfxp, segments: testkit.Must(assignmentOf(s, nil))(t)}
	testkit.Do(t, f.run(t.Context(), testkit.Must(rustOptions.spec(s.Table.Actions))(t), s, nil))
	f.Point, f.iterations = testkit.Must(f.Solve([]float64{5, 1}, nil))(t), maxIterations
	testkit.Do(t, f.climb(t.Context(), objective{derive: func(a *ascent) ([]float64, error) {
		err := a.differentiate()
		a.step = a.Gradient(a.moments, a.slopes)
		return a.step, err
	}}))
	r := testkit.Must(f.result(t.Context()))(t)
	if r.Converged || !slices.Equal(r.Problems, []string{"the estimates did not converge in 200 iterations"}) || !math.IsNaN(r.Parameters[0].StdError) {
		t.Errorf("converged %v, problems %q, parameters %v", r.Converged, r.Problems, r.Parameters)
	}
}

func TestAStationaryPointThatIsNoMaximumIsAProblem(t *testing.T) {
	s := opaque.Open(rustSample(t))
	f := &fit{opts: rustOptions, estimator: nfxp, segments: testkit.Must(assignmentOf(s, nil))(t)}
	testkit.Do(t, f.run(t.Context(), testkit.Must(rustOptions.spec(s.Table.Actions))(t), s, nil))
	// The likelihood is not concave everywhere. Stand at such a place as if the search had ended there.
	for _, theta := range [][]float64{{2, 0}, {5, -1}, {20, 0.1}, {20, 20}, {40, 1}, {1, 10}} {
		f.Point, f.step, f.Problems = testkit.Must(f.Solve(theta, nil))(t), []float64{0, 0}, nil
		testkit.Do(t, f.differentiate())
		if inverse, _, err := f.identify(&Diagnostics{}); err == nil && inverse == nil && strings.Contains(f.Problems[0], "no clear maximum") {
			return
		}
	}
	t.Error("no place was refused for its curvature")
}
