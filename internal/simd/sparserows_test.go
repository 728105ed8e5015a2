package simd

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSparseRowsEqualsItsTwin(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	starts, cols, vals := []int{0}, []int32{}, []float64{}
	for range 200 {
		for range random.IntN(7) {
			cols, vals = append(cols, random.Int32N(50)), append(vals, random.NormFloat64())
		}
		starts = append(starts, len(cols))
	}
	got, want := make([]float64, 190), make([]float64, 190)
	SparseRows(got, starts[3:], cols, vals, vals[:50], 0.9)
	if sparseRowsPlain(want, starts[3:194], cols, vals, vals[:50], 0.9); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	defer func() {
		if recover() == nil {
			t.Error("a column outside x was read")
		}
	}()
	SparseRows(got, starts, cols, vals, vals[:49], 1)
}
