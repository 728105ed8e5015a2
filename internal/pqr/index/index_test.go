package index

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// choices has normal inputs, and actions whose scores are a loading times f.
func choices(seed uint64, rows, inputs int, loading []float64, f func(x []float64) float64) (d Data, all []int32, groups [][]int) {
	random, worth := rand.New(rand.NewPCG(seed, 0)), make([]float64, len(loading))
	d.Task = &neural.Task{Inputs: inputs, Outputs: len(loading)}
	for row := range int32(rows) {
		for range inputs {
			d.X = append(d.X, random.NormFloat64())
		}
		for a, v := range loading {
			worth[a] = v*f(d.X[len(d.X)-inputs:]) - math.Log(random.ExpFloat64())
		}
		d.Examples = append(d.Examples, neural.Example{Row: row, Fold: row % neural.Folds, Weight: 1})
		d.Action, all = append(d.Action, floats.MaxIdx(worth)), append(all, row)
	}
	for i := range inputs {
		groups = append(groups, []int{i})
	}
	return d, all, groups
}

// logChances goes through the networks that stand for the model.
func logChances(m *Model, d Data, hidden ...int) []float64 {
	out := m.Ridge(d.Inputs).Ensemble(neural.Options{Hidden: hidden}).Predict(d.X, len(d.Examples), d.Outputs)
	for row := range slices.Chunk(out, d.Outputs) {
		floats.AddConst(-floats.LogSumExp(row), row)
	}
	return out
}

// oddsError is the mean squared error of the log-odds against the first action.
func oddsError(m *Model, d Data, loading []float64, f func(x []float64) float64) (mse float64) {
	logs := logChances(m, d)
	for i, v := range logs {
		row, a := i/len(loading), i%len(loading)
		mse += math.Pow(v-logs[i-a]-loading[a]*f(d.X[row*d.Inputs:][:d.Inputs]), 2) / float64(len(logs))
	}
	return mse
}

func TestLikelihoodMatchesTheNetworksAndFiniteDifferences(t *testing.T) {
	const rows, actions = 70, 3
	d, all, _ := choices(1, rows, 5, []float64{0, 1, -1}, floats.Sum)
	random := rand.New(rand.NewPCG(2, 0))
	for i := range d.Examples {
		d.Examples[i].Weight = 0.5 + random.Float64()
	}
	shake := func(m *Model) *Model {
		for i := range m.theta {
			m.theta[i] += 0.3 * random.NormFloat64()
		}
		return m
	}
	m := shake(shake(start(d, all).only([]int{0, 2, 3})).bent(d, all, 3))
	got := m.expand(d, all, true)
	for _, hidden := range [][]int{{3}, nil, {8, 4, 5}} {
		logs, want := logChances(m, d, hidden...), 0.0
		for i, e := range d.Examples {
			want += e.Weight * logs[i*actions+d.Action[i]]
		}
		testkit.Near(t, "the log-likelihood", got.logLik, want, 1e-9)
	}

	slopes, size := mat.NewDense(rows*actions, len(m.theta), nil), len(m.theta)
	fd.Jacobian(slopes, func(y, theta []float64) { copy(y, logChances(m.with(theta), d, 3)) }, m.theta, &fd.JacobianSettings{Formula: fd.Central})
	gradient, fisher := make([]float64, size), mat.NewSymDense(size, nil)
	for i, v := range logChances(m, d) {
		weight := d.Examples[i/actions].Weight
		if fisher.SymRankOne(fisher, weight*math.Exp(v), slopes.RowView(i)); i%actions == d.Action[i/actions] {
			floats.AddScaled(gradient, weight, slopes.RawRowView(i))
		}
	}
	if !floats.EqualApprox(got.gradient, gradient, 1e-6) || !mat.EqualApprox(got.information(), fisher, 1e-6) {
		t.Errorf("gradient %.4f, want %.4f\ninformation\n%.4f, want\n%.4f", got.gradient, gradient, mat.Formatted(got.information()), mat.Formatted(fisher))
	}
}

// The loadings and the weights here follow none of the patterns that the prior favours.
func TestFitFindsABentIndexOfManyWeakInputs(t *testing.T) {
	const rows, inputs = 12_000, 20
	loading := []float64{0, 1, -0.5, 0.3}
	f := func(x []float64) float64 { return math.Tanh((floats.Sum(x[:inputs/2]) - floats.Sum(x[inputs/2:])) / 2) }
	d, _, groups := choices(3, rows, inputs, loading, f)
	testkit.Near(t, "MSE of the log-odds", oddsError(Fit(t.Context(), d, groups, 32), d, loading, f), 0, 0.012) // a line would leave about 0.04
}

func TestFitKeepsNoSpareInputsOrBends(t *testing.T) {
	d, _, groups := choices(4, 4000, 30, []float64{0, 1}, func(x []float64) float64 { return x[3] - x[17]/2 })
	if m := Fit(t.Context(), d, groups, 4); !slices.Equal(m.inputs, []int{3, 17}) || len(m.bends) > 0 {
		t.Errorf("reads %v, with %d bends", m.inputs, len(m.bends))
	}
}

func TestFitSeldomFindsAnIndexInNoise(t *testing.T) {
	const runs = 60
	found := 0
	for seed := range runs {
		d, _, groups := choices(uint64(10+seed), 1000, 10, make([]float64, 2+seed%4), floats.Sum)
		if Fit(t.Context(), d, groups, 4) != nil {
			found++
		}
	}
	if found > runs/10 {
		t.Errorf("an index is found in %d of %d samples", found, runs)
	}
}

// Bends that could grow as the weights shrink would free the weights of their prior.
func TestFitDoesNotOverfitAFaintIndex(t *testing.T) {
	const rows, inputs = 1500, 40
	loading, f := []float64{0, 0.5, 1}, func(x []float64) float64 { return 0.3 * math.Tanh(floats.Sum(x)/4) }
	for seed := range uint64(20) {
		d, _, groups := choices(100+seed, rows, inputs, loading, f)
		if m := Fit(t.Context(), d, groups, 32); m != nil {
			if mse := oddsError(m, d, loading, f); mse > 0.05 { // a constant would leave about 0.02
				t.Errorf("seed %d: the MSE of the log-odds is %g", seed, mse)
			}
		}
	}
}
