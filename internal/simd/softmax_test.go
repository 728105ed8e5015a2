package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestSoftmaxEqualsItsTwinAndTheLibrary(t *testing.T) {
	const n = 64
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 600 {
		actions, spread := 1+round%7, math.Pow(10, float64(round%6-2))
		values := make([]float64, actions*n)
		for i := range values {
			values[i] = spread * random.NormFloat64()
		}
		var both [2][]float64
		for k, f := range []func(chance, q, total []float64){Softmax, softmaxPlain} {
			both[k] = slices.Concat(values, values, make([]float64, n))
			f(both[k][:actions*n], both[k][actions*n:][:actions*n], both[k][2*actions*n:])
		}
		if !slices.Equal(both[0], both[1]) {
			t.Fatalf("the twins differ on %v", values)
		}
		for i, total := range both[0][2*actions*n:] {
			q := make([]float64, actions)
			for a := range q {
				q[a] = values[a*n+i]
			}
			top := slices.Max(q)
			floats.AddConst(-top, q)
			log := floats.LogSumExp(q)
			for a, v := range q {
				chance, want := both[0][a*n+i], math.Exp(v)/math.Exp(log)
				if math.Abs(chance-want) > 2e-15*want+1e-307 || math.Abs(both[0][(actions+a)*n+i]-(v-log)) > 1e-15*(1-v) || math.Abs(total-top-log) > 1e-15*(1+math.Abs(top)) {
					t.Fatalf("action %d of %v has the chance %v, want %v; the total is %v, want %v", a, q, chance, want, total, top+log)
				}
			}
		}
	}
}

func TestSoftmaxDoesNotHideValuesThatAreNoNumbers(t *testing.T) {
	for _, f := range []func(chance, q, total []float64){Softmax, softmaxPlain} {
		total := make([]float64, 4)
		f(make([]float64, 8), []float64{math.NaN(), 0, math.Inf(1), math.Inf(-1), 0, math.NaN(), 0, 3}, total)
		if floats.Count(math.IsNaN, total[:3]) != 3 || total[3] != 3 {
			t.Errorf("the totals are %v", total)
		}
	}
}
