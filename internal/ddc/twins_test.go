package ddc_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func equal(t testkit.Failer, what string, got, want []float64) {
	t.Helper()
	if off := floats.Distance(got, want, math.Inf(1)); !(off <= 1e-9*(1+floats.Norm(want, math.Inf(1)))) {
		t.Fatal(what, "is off by", off)
	}
}

// wideProblem has cells of one decision and cells of several batches of them.
func wideProblem(t testkit.Failer, seed int) *ddc.Point {
	random, table := study.Random(1, seed), simulate.NewTable("id", "t", "d", "x", "z", "w")
	for id := range 400 {
		for period := range 1 + random.IntN(8) {
			table.Append(float64(id), float64(period), float64(random.IntN(3)), math.Min(9, math.Floor(random.ExpFloat64())), random.NormFloat64(), float64(random.IntN(2)))
		}
	}
	s := sampleOf(t, table, numberedActions(3), []features.Variable{{Name: "x", Min: new(0), Max: new(9), Steps: []float64{1, 1}, Reset: []string{"1"}}}, "1", "x", "z", "z * w")
	p := testkit.Must(ddc.NewProblem(ddc.Spec{Discount: 0.9, Utility: ddc.Utility{
		Parameters: []string{"a", "b"}, PerSegment: []bool{false, false},
		Terms: []ddc.Term{
			{Input: "x"}, {Parameter: 1, Input: "z"}, {Action: 1, Input: "z * w"}, {Action: 1, Parameter: 1, Input: "1"}, {Action: 2, Parameter: ddc.Known, Input: "z"},
		},
	}}, s, nil, 1))(t)
	return testkit.Must(p.Solve([]float64{-0.3, 0.8}, nil))(t)
}

func TestBatchesAgreeWithOneDecisionAtATime(t *testing.T) {
	pt := wideProblem(t, 0)
	cells, w := len(pt.Codes), len(pt.Parameters)+pt.Actions
	payoff := ddc.Payoff{Today: pt.Values[:3], Later: pt.Share}
	value, earned, logLik := make([]float64, cells), make([]float64, cells), 0.0
	mean, residual, tilt, spread := make([]float64, cells*w), make([]float64, cells*w), make([]float64, cells*w), make([]float64, cells*w*w)
	chances, values, payoffs := pt.Chances(), pt.GroupValues(), pt.GroupPayoffs(payoff)
	for row, cell := range pt.Cell {
		s, g, share := int(cell), int(pt.Of[row]), 1/pt.Rows[cell]
		q, y, today := slices.Clone(pt.Future[3*s:][:3]), mat.NewDense(3, w, nil), make([]float64, 3)
		for k, term := range pt.Terms {
			v := pt.Sample.Inputs[term.Input][row]
			if k < 3 {
				today[k] = v
			}
			if term.Parameter != ddc.Known {
				y.Set(term.Action, term.Parameter, v)
				v *= pt.Theta[term.Parameter]
			}
			q[term.Action] += v
			y.Set(term.Action, 2+term.Action, 1)
		}
		total, centre, gains := ddc.Softmax(q, q), make([]float64, w), floats.AddTo(make([]float64, 3), today, pt.Share[3*s:][:3])
		equal(t, "a group", append([]float64{values[g], payoffs[g]}, chances[3*g:][:3]...), append([]float64{total, floats.Dot(q, gains)}, q...))
		value[s], earned[s], logLik = value[s]+share*total, earned[s]+share*floats.Dot(q, today), logLik+math.Log(q[pt.Sample.Action[row]])
		for a, p := range q {
			floats.AddScaled(centre, p, y.RawRowView(a))
		}
		floats.AddScaled(mean[s*w:][:w], share, centre)
		for a, p := range q {
			floats.Sub(y.RawRowView(a), centre)
			floats.AddScaled(tilt[s*w:][:w], share*p*gains[a], y.RawRowView(a))
			for j := range w {
				floats.AddScaled(spread[(s*w+j)*w:][:w], share*p*y.At(a, j), y.RawRowView(a))
			}
		}
		floats.Add(residual[s*w:][:w], y.RawRowView(int(pt.Sample.Action[row])))
	}
	m := pt.Moments()
	for name, both := range map[string][2][]float64{
		"Value": {pt.Value, value}, "CellPayoffs": {pt.CellPayoffs(payoff.Today), earned}, "Tilt": {pt.Tilt(payoff), tilt},
		"Mean": {m.Mean, mean}, "Spread": {m.Spread, spread}, "Residual": {m.Residual, residual},
	} {
		for s, width := 0, len(both[0])/cells; s < cells; s++ {
			if pt.Rows[s] > 0 {
				equal(t, name, both[0][s*width:][:width], both[1][s*width:][:width])
			}
		}
	}
	equal(t, "LogLik", []float64{pt.LogLik}, []float64{logLik})
}

// A cluster's score is that of its decisions, and then its influence through the
// future. The scorer sums them by cluster, and a deal by kind.
func TestScoresAgreeWithADeal(t *testing.T) {
	check := func(t testkit.Failer, pt *ddc.Point) {
		m := pt.Moments()
		d := testkit.Must(pt.Slopes(m))(t)
		scorer, byGroup := testkit.Must(pt.NewScorer(m, d))(t), map[[2]int][]float64{}
		pt.Scores(d, func(g, a int, score []float64) { byGroup[[2]int{g, a}] = slices.Clone(score) })
		want, direct := mat.NewDense(scorer.Clusters, pt.Size, nil), mat.NewDense(len(pt.Share), pt.Size, nil)
		for row, cluster := range pt.Sample.Clusters() {
			floats.Add(want.RawRowView(int(cluster)), byGroup[[2]int{int(pt.Of[row]), int(pt.Sample.Action[row])}])
		}
		for i := range pt.Share {
			s := i / pt.Actions
			pt.Lift(direct.RawRowView(i), d, s, m.Spread[(s*m.Width+len(pt.Parameters)+i%pt.Actions)*m.Width:][:m.Width])
			floats.Scale(-pt.Rows[s], direct.RawRowView(i))
		}
		pt.Influence(want, pt.Deal(scorer.Clusters), testkit.Must(pt.Expose(pt.V, pt.GroupValues(), direct))(t))
		got := make([]float64, scorer.Clusters*pt.Size)
		scorer.Fill(got[:7*pt.Size], 0)
		scorer.Fill(got[7*pt.Size:], 7)
		equal(t, "the scores", got, want.RawMatrix().Data)
	}
	check(t, wideProblem(t, 1))
	spec, sample := coarseModel(t, [2]int{20, 15}, 100, "price", 0.45)
	check(t, coarseSolve(t, spec, sample))
	testkit.Check(t, func(t *rapid.T) {
		p, theta := drawProblem(t)
		check(t, testkit.Must(p.Solve(theta, nil))(t))
	})
}

func TestAScenarioAgreesWithScaledInputs(t *testing.T) {
	pt := wideProblem(t, 2)
	scenarios := testkit.Must(pt.NewScenarios("z", []*expr.Node{testkit.Must(expr.Parse("z + x"))(t), testkit.Must(expr.Parse("w"))(t)}))(t)
	for _, factor := range []float64{1.5, 1} {
		p, extra, err := scenarios.At(factor, true)
		testkit.Do(t, err)
		z, zw := pt.Sample.Inputs["z"], pt.Sample.Inputs["z * w"]
		for row, s := range p.Cell {
			at := func(c ddc.Column) float64 { return c.At(int(s), int(p.Of[row])) }
			equal(t, "a decision", []float64{at(p.Values[0]), at(p.Values[1]), at(p.Values[2]), at(extra[0]), at(extra[1])},
				[]float64{pt.Sample.Inputs["x"][row], factor * z[row], factor * zw[row], factor*z[row] + pt.Sample.Inputs["x"][row], zw[row] / z[row]})
		}
	}
}

func TestLogLiksAgreeWithAPrediction(t *testing.T) {
	pt := wideProblem(t, 3)
	s, policy := pt.Sample, pt.Policy(nil, nil)
	want := testkit.Must(policy.Predict(s.Table, slices.Clone(s.Rows), segment.Whole()))(t).LogLiks(s.Table)
	if got := policy.LogLiks(s, panel.Where(s.Len(), func(int) bool { return true }), nil); !floats.Same(got, want) {
		t.Error("the log-likelihoods differ")
	}
}

func TestMedianAgreesWithASort(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		random, distinct := study.Random(2, rapid.IntRange(0, 1<<30).Draw(t, "seed")), rapid.IntRange(1, 1000).Draw(t, "distinct")
		values := make([]float64, 1+random.IntN(500))
		for i := range values {
			values[i] = float64(random.IntN(distinct) - 7)
		}
		sorted := slices.Sorted(slices.Values(values))
		if got := ddc.Median(values); got != sorted[len(sorted)/2] {
			t.Fatalf("the median of %v is not %v", sorted, got)
		}
	})
}
