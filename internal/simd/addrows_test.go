package simd

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestAddRowsEqualsItsPlainTwin(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		width, bins := Padded(rapid.IntRange(1, 30).Draw(t, "width")), rapid.SliceOfN(rapid.Uint8(), 0, 40).Draw(t, "bins")
		rows := rapid.SliceOfN(rapid.Float32Range(-1e6, 1e6), len(bins)*width, len(bins)*width).Draw(t, "rows")
		got, want := make([]float32, 256*width), make([]float32, 256*width)
		AddRows(got, rows, bins, width)
		if addRowsPlain(want, rows, bins, width); !slices.Equal(got, want) {
			t.Fatal("the sums differ")
		}
	})
}
