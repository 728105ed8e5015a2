package panel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestCountingSortsAsSortingDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, distinct := range []int{1, 5, 512, 513, 4000} {
		values := make([]float64, 10_000)
		for i := range values {
			if values[i] = float64(random.IntN(distinct)-3) / 10; i%7 == 0 {
				values[i] = math.NaN()
			}
		}
		if want := slices.DeleteFunc(slices.Sorted(slices.Values(values)), math.IsNaN); !slices.Equal(sortedPresent(values), want) {
			t.Errorf("%d distinct values are in another order", distinct)
		}
	}
}

func TestDenseAndSparseCombinationsAgree(t *testing.T) {
	dense := 0
	testkit.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 200).Draw(t, "rows")
		levels := rapid.SliceOfN(rapid.SliceOfN(rapid.Int32Range(-2, 3), n, n), 0, 3).Draw(t, "levels")
		if ids, combinations := combineDense(levels, n); ids != nil {
			dense++
			if wantIDs, want := combineSparse(levels, n); !slices.Equal(ids, wantIDs) || !slices.EqualFunc(combinations, want, slices.Equal) {
				t.Fatalf("got %v of %v, want %v of %v", ids, combinations, wantIDs, want)
			}
		}
	})
	if dense == 0 {
		t.Error("no case was dense")
	}
}

func TestEarlierRowsOfSomeAreThoseOfAll(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		table := &Table{}
		for _, key := range slices.Compact(slices.Sorted(slices.Values(rapid.SliceOf(rapid.IntRange(0, 29)).Draw(t, "keys")))) {
			table.Agent, table.Period = append(table.Agent, int32(key/10)), append(table.Period, int64(key%10))
		}
		rows, periods := table.Rows(func(row int) bool { return row%3 > 0 }), rapid.IntRange(0, 6).Draw(t, "periods")
		if got, want := table.earlier(rows, periods), Gather(table.Earlier(periods), rows); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
