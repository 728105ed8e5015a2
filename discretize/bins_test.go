package discretize

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// drawNumbers mixes scales, with ties and nearest neighbours.
func drawNumbers(t *rapid.T) []float64 {
	kinds := []*rapid.Generator[float64]{
		rapid.Float64Range(-3, 3), rapid.Float64Range(1e15, 1e15+1e3), rapid.Float64(),
		rapid.SampledFrom([]float64{0, math.Copysign(0, -1), 1, 254, 255, math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1)}),
	}
	values := rapid.SliceOfN(rapid.OneOf(rapid.SliceOfN(rapid.SampledFrom(kinds), 1, 3).Draw(t, "kinds")...), 1, 400).Draw(t, "values")
	for _, v := range values[:rapid.IntRange(0, len(values)).Draw(t, "neighbours")] {
		values = append(values, math.Nextafter(v, math.Inf(1)), v)
	}
	return values
}

func TestBinsFollowTheirEdges(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		values := append(drawNumbers(t), math.NaN(), math.Copysign(math.NaN(), -1))
		k := &control{bins: make([]uint8, len(values))}
		rows := panel.Where(len(values), func(int) bool { return true })
		check := func() {
			for i, v := range values {
				want := len(slices.DeleteFunc(slices.Clone(k.edges), func(edge float64) bool { return edge > v }))
				if math.IsNaN(v) {
					want = missingBin
				}
				if int(k.bins[i]) != want {
					t.Fatalf("%v is in bin %d, want %d", v, k.bins[i], want)
				}
			}
		}
		k.binNumbers(values, rows)
		check()
		for i := range values { // as are the rows that the edges' sample lacks
			values[i] *= rapid.SampledFrom([]float64{1, -1, 0.9, 1e9}).Draw(t, "factor")
		}
		newRuler(k.edges).measure(k.bins, values, rows)
		check()
	})
}

func TestSortedByIsAStableSort(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		values := drawNumbers(t)
		got := panel.Where(len(values), func(int) bool { return true })
		want := slices.SortedStableFunc(slices.Values(got), func(a, b int32) int { return cmp.Compare(values[a], values[b]) })
		if !slices.Equal(sortedBy(got, func(i int32) float64 { return values[i] }), want) {
			t.Fatalf("got %v", panel.Gather(values, got))
		}
	})
}
