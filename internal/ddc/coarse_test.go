package ddc_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

var coarseTheta = []float64{-0.1, -0.2, -2}

// coarseModel returns machines whose x has steps and whose y moves freely, with
// y counted from below 0. cost is what a renewal pays for: 1, or price.
func coarseModel(t testkit.Failer, levels [2]int, machines int, cost string, exponent float64) (ddc.Spec, *panel.Sample) {
	const low = -4
	m := simulate.Workshop(levels[0], levels[1])
	m.Prices, m.Discount, m.RenewX, m.RenewY = []float64{0.2, 1, 1.8}, 0.8, 3, 3
	table := m.Run(study.Random(levels[0], levels[1]), machines, 12)
	floats.AddConst(low, table.Column("y"))
	d := study.Design{
		Choice: features.Choice{Column: "action", Actions: []features.Action{{Name: "keep"}, {Name: "renew_x"}, {Name: "renew_y"}}},
		State: []features.Variable{
			{Name: "x", Min: new(0), Max: new(levels[0] - 1), EstimateSteps: true, Reset: []string{"renew_x"}, Coarsen: exponent},
			{Name: "y", Min: new(low), Max: new(low + levels[1] - 1), Coarsen: exponent},
		},
		Estimate: estimate.Options{
			Parameters: []string{"a", "b", "c"},
			Utility:    map[string]string{"keep": "a * x + b * y", "renew_x": "c * " + cost, "renew_y": "c * " + cost},
		},
	}
	return ddc.Spec{Discount: 0.9, Utility: ddc.Utility{
		Parameters: d.Estimate.Parameters, PerSegment: make([]bool, 3),
		Terms: []ddc.Term{{0, 0, "x"}, {0, 1, "y"}, {1, 2, cost}, {2, 2, cost}},
	}}, opaque.Open(testkit.Must(d.Sample(table))(t))
}

func coarseLevels(t *rapid.T) [2]int {
	return [2]int{rapid.IntRange(4, 16).Draw(t, "x"), rapid.IntRange(4, 16).Draw(t, "y")}
}

func coarseSolve(t testkit.Failer, spec ddc.Spec, sample *panel.Sample) *ddc.Point {
	return testkit.Must(testkit.Must(ddc.NewProblem(spec, sample, nil, 1))(t).Solve(coarseTheta, nil))(t)
}

// coarseMoments returns the total chance of a row of the law, and its means of x, y and x·y.
func coarseMoments(p *ddc.Problem, row int) []float64 {
	sums := make([]float64, 4)
	cols, chances := p.Law.Row(row)
	for k, to := range cols {
		x, y := float64(p.Space.Level(p.Codes[to], 0)), float64(p.Space.Level(p.Codes[to], 1))
		floats.AddScaled(sums, chances[k], []float64{1, x, y, x * y})
	}
	return sums
}

func TestCoarseLawKeepsFirstMoments(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		spec, sample := coarseModel(t, coarseLevels(t), 20, "price", rapid.Float64Range(0.05, 0.95).Draw(t, "exponent"))
		coarse, exact := testkit.Must(ddc.NewProblem(spec, sample, nil, 1))(t), testkit.Must(ddc.NewProblemOnGrid(spec, sample, nil))(t)
		if last := slices.Max(coarse.Law.Col); int(last) >= coarse.Solved || coarse.Solved == len(coarse.Codes) {
			t.Fatalf("the law lands on cell %d, and %d of %d are solved", last, coarse.Solved, len(coarse.Codes))
		}
		for s, code := range coarse.Codes {
			same, reached := slices.BinarySearch(exact.Codes, code)
			for a := 0; a < 3 && reached; a++ {
				if got, want := coarseMoments(coarse, 3*s+a), coarseMoments(exact, 3*same+a); !floats.EqualApprox(got, want, 1e-12) {
					t.Fatalf("cell %d, action %d: moments %v, want %v", code, a, got, want)
				}
			}
		}
	})
}

func TestCoarseGridOfAllPointsIsExact(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		sizes := coarseLevels(t)
		spec, sample := coarseModel(t, sizes, 20, rapid.SampledFrom([]string{"1", "price"}).Draw(t, "cost"), 0)
		levels := make([][]int, 2)
		for k, size := range sizes {
			for level := range size {
				levels[k] = append(levels[k], level)
			}
		}
		got, want := testkit.Must(testkit.Must(ddc.NewProblemOnGrid(spec, sample, levels))(t).Solve(coarseTheta, nil))(t), coarseSolve(t, spec, sample)
		if !got.Coarsened() || !slices.Equal(got.V, want.V) || got.LogLik != want.LogLik || got.BellmanResidual() > 1e-10 {
			t.Fatalf("log-likelihood %v, want %v; residual %g", got.LogLik, want.LogLik, got.BellmanResidual())
		}
	})
}

// The slow twin is value iteration on the exact law, with tent functions for weights.
func TestCoarseSolutionMatchesValueIteration(t *testing.T) {
	spec, sample := coarseModel(t, [2]int{12, 12}, 300, "1", 0.45)
	exact, got := testkit.Must(ddc.NewProblemOnGrid(spec, sample, nil))(t), coarseSolve(t, spec, sample)
	points := [2][]int32{{0, 1, 3, 6, 10, 11}, {0, 1, 3, 4, 5, 7, 10, 11}} // y is -4, -3, -1, 0, 1, 3, 6, 7
	if len(exact.Codes) != 144 || got.Solved != 6*8 {
		t.Fatalf("%d cells, and %d on the grid", len(exact.Codes), got.Solved)
	}
	tent := func(axis int, at, level int32) float64 {
		i := slices.Index(points[axis], at)
		if i < 0 || level == at {
			return float64(min(i+1, 1))
		}
		next := points[axis][i+max(-1, min(1, int(level-at)))]
		return max(0, float64(next-level)/float64(next-at))
	}
	weights := mat.NewDense(144, 144, nil)
	weights.Apply(func(s, corner int, _ float64) float64 {
		return tent(0, int32(corner/12), int32(s/12)) * tent(1, int32(corner%12), int32(s%12))
	}, weights)
	value, between := mat.NewVecDense(144, nil), mat.NewVecDense(144, nil)
	var want *ddc.Point
	for range 300 {
		future := make([]float64, 3*144)
		between.MulVec(weights, value)
		exact.Law.Mul(future, spec.Discount, between.RawVector().Data)
		want = exact.At(coarseTheta, future)
		value = mat.NewVecDense(144, want.Value)
	}
	squares := 0.0
	for s, rows := range exact.Rows {
		squares += rows * math.Pow(value.AtVec(s)-between.AtVec(s), 2)
	}
	testkit.Near(t, "log-likelihood", got.LogLik, want.LogLik, 1e-8)
	testkit.Near(t, "residual", got.BellmanResidual(), math.Sqrt(squares/float64(sample.Len())), 1e-10)
}

func TestCoarseDerivativesMatchDifferences(t *testing.T) {
	const h = 1e-5
	spec, sample := coarseModel(t, [2]int{20, 15}, 100, "price", 0.45)
	pt := coarseSolve(t, spec, sample)
	if pt.Twins() == 0 {
		t.Fatal("no grid cell is thin")
	}
	at := func(k int, by float64) (float64, []float64) {
		theta := slices.Clone(coarseTheta)
		theta[k] += by
		moved := testkit.Must(pt.Solve(theta, nil))(t)
		m := moved.Moments()
		return moved.LogLik, moved.Gradient(m, testkit.Must(moved.Slopes(m))(t))
	}
	m := pt.Moments()
	slopes := testkit.Must(pt.Slopes(m))(t)
	gradient, curvature := pt.Gradient(m, slopes), testkit.Must(pt.Curvature(m, slopes))(t)
	for k := range coarseTheta {
		above, upper := at(k, h)
		below, lower := at(k, -h)
		testkit.Near(t, "gradient", gradient[k], (above-below)/(2*h), 1e-6*floats.Norm(gradient, 1))
		for j := range coarseTheta {
			testkit.Near(t, "curvature", curvature.At(k, j), (lower[j]-upper[j])/(2*h), 1e-6*mat.Norm(curvature, 1))
		}
	}
}

func TestCoarseInfluenceMatchesARefit(t *testing.T) {
	t.Run("through the rows that stand in", func(t *testing.T) {
		spec, sample := coarseModel(t, [2]int{12, 12}, 600, "price", 0.45)
		for k := range sample.Axes {
			sample.Axes[k].EstimateSteps, sample.Axes[k].Steps, sample.Axes[k].Reset[k+1] = false, []float64{2, 3, 3, 2}, true
		}
		coarseCheckInfluence(t, spec, sample)
	})
	t.Run("through the law of motion", func(t *testing.T) {
		spec, sample := coarseModel(t, [2]int{12, 12}, 600, "1", 0.45)
		for k := range sample.Axes { // with room above, so that no step is capped
			sample.Axes[k].EstimateSteps, sample.Axes[k].Max, sample.Axes[k].Reset[k+1] = true, 20, true
		}
		coarseCheckInfluence(t, spec, sample)
	})
}

// Counting an agent twice must move a continuation value by that agent's influence.
func coarseCheckInfluence(t *testing.T, spec ddc.Spec, sample *panel.Sample) {
	pt := coarseSolve(t, spec, sample)
	direct := mat.NewDense(len(pt.Share), 1, nil)
	direct.Set(0, 0, 1)
	influence := mat.NewDense(sample.Agents, 1, nil)
	pt.Influence(influence, pt.Deal(sample.Agents), testkit.Must(pt.Expose(pt.V, pt.GroupValues(), direct))(t))
	var got, want []float64
	all := panel.Where(sample.Len(), func(int) bool { return true })
	for agent, rows := range panel.Bucket(sample.Agent, sample.Agents)[:20] {
		got = append(got, influence.At(agent, 0))
		want = append(want, coarseSolve(t, spec, sample.Subset(slices.Concat(all, rows))).Future[0]-pt.Future[0])
	}
	if off := floats.Distance(got, want, 2) / floats.Norm(want, 2); !(off < 0.03) {
		t.Errorf("influences are off by %.0f%%:\n%.2g\n%.2g", 100*off, got, want)
	}
}
