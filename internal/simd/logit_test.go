package simd

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestExponentiateMatchesItsTwinAndTheLibrary(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		x := rapid.SliceOfN(rapid.OneOf(rapid.Float64Range(-30, 30), rapid.Float64()), 0, 40).Draw(t, "x")
		got, plain := slices.Clone(x), slices.Clone(x)
		Exponentiate(got)
		exponentiatePlain(plain)
		for i, v := range x {
			if want := math.Exp(min(max(v, -700), 700)); got[i] != plain[i] || !(math.Abs(got[i]/want-1) < 1e-15) {
				t.Fatalf("exp(%v) is %v, by the plain twin %v, and truly %v", v, got[i], plain[i], want)
			}
		}
	})
	x := slices.Repeat([]float64{math.NaN()}, 9)
	if Exponentiate(x); !math.IsNaN(x[0]) || !math.IsNaN(x[8]) {
		t.Errorf("NaN became %v", x)
	}
}

func TestWeightedDotMatchesItsTwinAndASum(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 70).Draw(t, "length")
		values := rapid.SliceOfN(rapid.Float64Range(-10, 10), n, n)
		w, a, b, want := values.Draw(t, "w"), values.Draw(t, "a"), values.Draw(t, "b"), 0.0
		for i := range w {
			want += w[i] * a[i] * b[i]
		}
		if got := WeightedDot(w, a, b); got != weightedDotPlain(new([strands]float64), w, a, b) || math.Abs(got-want) > 1e-9 {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
