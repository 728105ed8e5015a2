package neural

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

// newRegression has normal inputs, and two outputs whose sum is to match a noisy target.
func newRegression(random *rand.Rand, rows, inputs int, target func(x []float64) float64) *Task {
	t, y := &Task{Inputs: inputs, Outputs: 2, Scale: 1}, make([]float64, rows)
	for row := range rows {
		for range inputs {
			t.X = append(t.X, random.NormFloat64())
		}
		y[row] = target(t.X[row*inputs:]) + 0.3*random.NormFloat64()
		t.Examples = append(t.Examples, Example{int32(row), int32(row % Folds), 0.5 + random.Float64()})
	}
	t.Loss = func(i int, out, derivative []float64) float64 {
		miss := out[0] + out[1] - y[i]
		derivative[0], derivative[1] = 2*miss, 2*miss
		return miss * miss
	}
	return t
}

func TestGradientMatchesFiniteDifferences(t *testing.T) {
	for i, hidden := range [][]int{{3}, {8, 5}, {36, 4, 7}} {
		random, batch := rand.New(rand.NewPCG(1, uint64(i))), []int32{4, 0, 2, 6, 5}
		task, n := newRegression(random, 7, 3, floats.Sum), newNet(random, 3, hidden, 2)
		task.Scale = 0 // so that misfit is the plain sum
		for k := range n.Weights {
			n.Weights[k] += 0.2 * random.NormFloat64()
		}
		x, got := make([]float64, len(batch)*3), make([]float64, len(n.Weights))
		task.gather(x, batch)
		task.gradient(got, n, newPass(n, len(batch)).forTraining(n), x, batch)
		want := fd.Gradient(nil, func(weights []float64) float64 {
			return task.misfit(&Net{n.Sizes, weights}, batch) / float64(len(batch))
		}, n.Weights, &fd.Settings{Formula: fd.Central})
		testkit.Near(t, "largest gap", floats.Distance(got, want, math.Inf(1)), 0, 1e-7*floats.Norm(want, math.Inf(1)))
	}
}

func TestTrainingLearnsAnInteractionAndPrunesNoise(t *testing.T) {
	target := func(x []float64) float64 { return x[0] * math.Tanh(x[1]) }
	random := rand.New(rand.NewPCG(2, 0))
	task := newRegression(random, 4000, 4, target)
	e, gain, err := Train(t.Context(), task, Options{}, nil)
	testkit.Do(t, err)
	e = testkit.Must(Prune(t.Context(), task, Options{}, e, [][]int{{0}, {1}, {2}, {3}}))(t)
	if gain < 100 || !e.Reads(0) || !e.Reads(1) || e.Reads(2) || e.Reads(3) || !e.Fits(4, 2) || e.Fits(5, 2) {
		t.Errorf("gain %g; reads %v %v %v %v", gain, e.Reads(0), e.Reads(1), e.Reads(2), e.Reads(3))
	}
	const rows = 1000
	fresh, mse := newRegression(random, rows, 4, target).X, 0.0
	out := e.Predict(fresh, rows, 2)
	for row := range rows {
		mse += math.Pow(out[2*row]+out[2*row+1]-target(fresh[4*row:]), 2) / rows
	}
	testkit.Near(t, "MSE on fresh rows", mse, 0, 0.01)
}

func TestTrainingStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := Train(ctx, newRegression(rand.New(rand.NewPCG(3, 0)), 100, 2, floats.Sum), Options{}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v", err)
	}
}

func TestReduceFindsTheOneDirectionOfOrderedActions(t *testing.T) {
	const rows, inputs, actions = 6000, 10, 4
	random, chosen := rand.New(rand.NewPCG(4, 0)), make([]int, rows)
	task := &Task{Inputs: inputs, Outputs: actions, Loss: func(i int, out, derivative []float64) float64 {
		total := floats.LogSumExp(out)
		for a, v := range out {
			derivative[a] = math.Exp(v - total)
		}
		derivative[chosen[i]]--
		return total - out[chosen[i]]
	}}
	for row := range rows {
		for range inputs {
			task.X = append(task.X, random.NormFloat64())
		}
		var worth [actions]float64
		for a := range worth {
			worth[a] = 0.1*float64(a)*floats.Sum(task.X[row*inputs:]) - math.Log(random.ExpFloat64())
		}
		chosen[row], task.Examples = floats.MaxIdx(worth[:]), append(task.Examples, Example{int32(row), int32(row % Folds), 1})
	}
	mse := func(e Ensemble) (sum float64) {
		out := e.Predict(task.X, rows, actions)
		for i, v := range out {
			sum += math.Pow(v-out[i-i%actions]-0.1*float64(i%actions)*floats.Sum(task.X[i/actions*inputs:][:inputs]), 2)
		}
		return sum / float64(len(out))
	}
	free, _, err := Train(t.Context(), task, Options{}, nil)
	testkit.Do(t, err)
	if before, after := mse(free), mse(testkit.Must(Reduce(t.Context(), task, Options{}, free))(t)); after > 0.8*before {
		t.Errorf("the MSE of the log-odds goes from %g to %g", before, after)
	}
}

func TestThroughReadsTheSumAlongADirection(t *testing.T) {
	const rows = 20
	random, direction := rand.New(rand.NewPCG(5, 0)), []float64{0.5, 0, -2}
	narrow, x := Ensemble{newNet(random, 1, []int{8, 4}, 2)}, newRegression(random, rows, 3, floats.Sum).X
	for k := range narrow[0].Weights {
		narrow[0].Weights[k] += random.NormFloat64()
	}
	sums := make([]float64, rows)
	for row := range sums {
		sums[row] = floats.Dot(x[3*row:][:3], direction)
	}
	wide := narrow.Through(direction)
	if got, want := wide.Predict(x, rows, 2), narrow.Predict(sums, rows, 2); !floats.EqualApprox(got, want, 1e-12) || !wide.Fits(3, 2) || wide.Reads(1) {
		t.Errorf("outputs = %v, want %v", got, want)
	}
}
