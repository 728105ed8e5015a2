package simd

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func pqrNormals(random *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return values
}

func TestMulAddMatchesItsTwinAndGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for run := range 300 {
		m, k, n := 1+random.IntN(9), 1+random.IntN(9), Columns(1+random.IntN(80))
		a, b, c := Strided{pqrNormals(random, m*k), k, 1}, pqrNormals(random, k*n), pqrNormals(random, m*n)
		var left mat.Matrix = mat.NewDense(m, k, a.Values)
		if run%2 == 1 {
			a.Down, a.Across, left = 1, m, mat.NewDense(k, m, a.Values).T()
		}
		var want mat.Dense
		want.Mul(left, mat.NewDense(k, n, b))
		want.Add(&want, mat.NewDense(m, n, c))
		plain := slices.Clone(c)
		mulAddPlain(plain, a, b, m, k, n)
		if MulAdd(c, a, b, m, k, n); !slices.Equal(c, plain) || !mat.EqualApprox(mat.NewDense(m, n, c), &want, 1e-12) {
			t.Fatalf("run %d: the product of %d by %d by %d differs", run, m, k, n)
		}
	}
}

func TestSquareplusMatchesItsTwin(t *testing.T) {
	x := pqrNormals(rand.New(rand.NewPCG(3, 4)), 100)
	plain, alone, slopes, plainSlopes := slices.Clone(x), slices.Clone(x), make([]float64, 100), make([]float64, 100)
	Squareplus(x, slopes)
	Squareplus(alone, nil)
	if squareplusPlain(plain, plainSlopes); !slices.Equal(x, plain) || !slices.Equal(alone, plain) || !slices.Equal(slopes, plainSlopes) {
		t.Error("the kernel and its twin differ")
	}
}

func BenchmarkMulAdd(b *testing.B) {
	const m, k, n = 128, 40, 32
	random := rand.New(rand.NewPCG(1, 2))
	x, w, c := pqrNormals(random, m*k), pqrNormals(random, k*n), make([]float64, m*n)
	b.Run("kernel", func(b *testing.B) {
		for b.Loop() {
			MulAdd(c, Strided{x, k, 1}, w, m, k, n)
		}
	})
	b.Run("gonum", func(b *testing.B) {
		for b.Loop() {
			mat.NewDense(m, n, c).Mul(mat.NewDense(m, k, x), mat.NewDense(k, n, w))
		}
	})
}
