package simd

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestAddRowsEqualsItsPlainTwin(t *testing.T) {
	const length, classes = 30, 3
	testkit.Check(t, func(t *rapid.T) {
		var columns [Together][]uint8
		for k := range columns {
			columns[k] = rapid.SliceOfN(rapid.Uint8(), length, length).Draw(t, "bins")
		}
		rows := rapid.SliceOfN(rapid.Int32Range(0, length-1), 0, 40).Draw(t, "rows")
		vectors := make([]Vector, len(rows))
		for i := range vectors {
			vectors[i] = Vector(rapid.SliceOfN(rapid.Float32Range(-1e6, 1e6), Lanes, Lanes).Draw(t, "vector"))
		}
		b := NewBatch(rows, rapid.SliceOfN(rapid.Int32Range(0, classes-1), len(rows), len(rows)).Draw(t, "classes"), vectors)
		got, want := &Histograms{Counts: make([][Together][256]int32, classes)}, &Histograms{Counts: make([][Together][256]int32, classes)}
		got.AddRows(&b, &columns)
		if want.addRowsPlain(&b, &columns); got.Sums != want.Sums || !slices.Equal(got.Counts, want.Counts) {
			t.Fatal("the histograms differ")
		}
	})
}

func TestAddRowsRefusesWhatIsOutOfBounds(t *testing.T) {
	for _, c := range [][2]int32{{1, 0}, {-1, 0}, {0, 1}, {0, -1}} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("row %d of class %d was added", c[0], c[1])
				}
			}()
			b, h := NewBatch(c[:1], c[1:], make([]Vector, 1)), Histograms{Counts: make([][Together][256]int32, 1)}
			h.AddRows(&b, &[Together][]uint8{{0}, {0}, {0}, {0}})
		}()
	}
}

func TestAddCountsEqualsItsPlainTwin(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		bins := rapid.SliceOfN(rapid.Int32(), 256, 256)
		got, counts := [256]int32(bins.Draw(t, "sums")), [256]int32(bins.Draw(t, "counts"))
		want := got
		AddCounts(&got, &counts)
		if addCountsPlain(&want, &counts); got != want {
			t.Fatal("the sums differ")
		}
	})
}
