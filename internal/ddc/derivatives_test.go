package ddc_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func sampleOf(t testkit.Failer, table *simulate.Table, choice features.Choice, state []features.Variable, inputs ...string) *panel.Sample {
	f := testkit.Must(features.NewFolder(features.Options{Agent: "id", Time: "t"}, choice))(t)
	testkit.Must(f.Add(table.Batch()))(t)
	return opaque.Open(testkit.Must(testkit.Must(f.Panel(features.Cutoff{}))(t).Sample(state, inputs...))(t))
}

func numberedActions(n int, terminal ...string) features.Choice {
	return features.Choice{Column: "d", Actions: []features.Action{{Name: "0"}, {Name: "1"}, {Name: "2"}}[:n], Terminal: terminal, Vanished: "exit"}
}

// drawProblem has three actions, thin cells, cells without rows and agents who vanish.
func drawProblem(t *rapid.T) (*ddc.Problem, []float64) {
	random, table := study.Random(0, rapid.IntRange(0, 1<<30).Draw(t, "seed")), simulate.NewTable("id", "t", "d", "x", "z")
	for id := range 25 {
		for period := range 2 + random.IntN(6) {
			table.Append(float64(id), float64(period), float64(random.IntN(3)*min(period, 1)), float64(min(period, random.IntN(4))), float64(random.IntN(3))-0.7)
		}
	}
	x := features.Variable{Name: "x", Min: new(0), Max: new(5), Steps: rapid.SampledFrom([][]float64{nil, {1, 2, 1}}).Draw(t, "steps")}
	x.Reset = rapid.SampledFrom([][]string{nil, {"1"}}).Draw(t, "reset")
	s := sampleOf(t, table, numberedActions(3, rapid.SampledFrom([][]string{nil, {"2"}}).Draw(t, "terminal")...), []features.Variable{x}, "1", "x", "z")
	segments := make([]int32, s.Len())
	for row := range segments {
		segments[row] = int32(random.IntN(2))
	}
	p := testkit.Must(ddc.NewProblem(ddc.Spec{Discount: rapid.SampledFrom([]float64{0, 0.5, 0.95, 0.9999}).Draw(t, "discount"), Utility: ddc.Utility{
		Parameters: []string{"a", "b", "c"}, PerSegment: []bool{false, true, false},
		Terms: []ddc.Term{
			{Input: "x"}, {Action: 1, Parameter: 1, Input: "1"}, {Action: 1, Parameter: 2, Input: "z"},
			{Action: 2, Parameter: 2, Input: "x"}, {Action: 2, Parameter: ddc.Known, Input: "z"},
		},
	}}, s, segments, 2))(t)
	return p, rapid.SliceOfN(rapid.Float64Range(-1, 1), p.Size, p.Size).Draw(t, "theta")
}

func TestDerivativesAgreeWithFiniteDifferences(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		const h = 2e-6
		p, theta := drawProblem(t)
		at := func(k int, by float64) (logLik float64, gradient []float64) {
			moved := slices.Clone(theta)
			moved[k] += by
			pt := testkit.Must(p.Solve(moved, nil))(t)
			m := pt.Moments()
			return pt.LogLik, pt.Gradient(m, testkit.Must(pt.Slopes(m))(t))
		}
		pt := testkit.Must(p.Solve(theta, nil))(t)
		m := pt.Moments()
		d := testkit.Must(pt.Slopes(m))(t)
		gradient, curvature := pt.Gradient(m, d), testkit.Must(pt.Curvature(m, d))(t)
		near := func(what string, got, want float64) {
			if math.Abs(got-want) > 1e-3*(1+math.Abs(want)) {
				t.Fatalf("%s is %v, but differences give %v", what, got, want)
			}
		}
		for k := range theta {
			low, below := at(k, -h)
			high, above := at(k, h)
			near("the gradient", gradient[k], (high-low)/(2*h))
			for l := range theta {
				near("the Hessian", -curvature.At(k, l), (above[l]-below[l])/(2*h))
			}
		}
	})
}

func TestNewtonFindsTheFixedPointOfValueIteration(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		p, theta := drawProblem(t)
		p.Discount = min(p.Discount, 0.9)
		value := make([]float64, p.Solved)
		for range 300 {
			future := make([]float64, len(p.Codes)*p.Actions)
			p.Law.Mul(future, p.Discount, value)
			value = p.At(theta, future).Value
		}
		if pt := testkit.Must(p.Solve(theta, nil))(t); !floats.EqualApprox(pt.V, value, 1e-9) {
			t.Fatalf("Newton gives %v, and iteration %v", pt.V, value)
		}
	})
}

func lawOf(t *testing.T, table *simulate.Table, state ...features.Variable) func(action int, levels ...int32) map[ddc.Code]float64 {
	s := sampleOf(t, table, numberedActions(2), state, "1")
	for row := range s.Fate {
		s.Fate[row] = panel.Censored
	}
	p := testkit.Must(ddc.NewProblem(ddc.Spec{Discount: 0.9, Utility: ddc.Utility{Parameters: []string{"a"}, PerSegment: []bool{false}, Terms: []ddc.Term{{Input: "1"}}}}, s, nil, 1))(t)
	return func(action int, levels ...int32) map[ddc.Code]float64 {
		law := map[ddc.Code]float64{}
		cells, chances := p.Law.Row(slices.Index(p.Codes, p.Space.Code(levels, 0))*2 + action)
		for k, cell := range cells {
			law[p.Codes[cell]] = chances[k]
		}
		return law
	}
}

func TestUnseenCellsBorrowStepsAndLandings(t *testing.T) {
	table := simulate.NewTable("id", "t", "d", "x")
	for id := range 60 {
		for period, x := range []float64{0, 1, 2, 3, 0, 1, 2, 0} {
			table.Append(float64(id), float64(period), study.Indicator(period == 3 || period == 6), x)
		}
	}
	law := lawOf(t, table, features.Variable{Name: "x", Min: new(0), Max: new(9)})
	for x := range int32(10) {
		testkit.Near(t, "the chance of the next level on keeping", law(0, x)[ddc.Code(min(x+1, 9))], 1, 1e-12)
		testkit.Near(t, "the chance of 0 on replacing", law(1, x)[0], 1, 1e-12)
	}
}

func TestAmpleCellsThatDifferKeepTheirFrequencies(t *testing.T) {
	table := simulate.NewTable("id", "t", "d", "x", "y")
	for id := range 400 { // y follows x, so neither can be estimated alone
		from := float64(id / 200)
		to := study.Indicator(id%200 < 20+100*(id/200))
		table.Append(float64(id), 0, 0, from, 0)
		table.Append(float64(id), 1, 1, to, to)
	}
	law, stays := lawOf(t, table, features.Variable{Name: "x"}, features.Variable{Name: "y"}), 0.0
	for row := 0; row < 400; row += 2 {
		stays += (1 - table.Column("x")[row+1]) / 200
	}
	if got := law(0, 0, 0); len(got) != 2 || math.Abs(got[0]-stays) > 1e-12 {
		t.Errorf("the law is %v, want %v on staying and the rest on both moving", got, stays)
	}
}
