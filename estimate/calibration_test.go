package estimate

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// tenths sums lumps as calibration does.
func tenths(lumps []lump, all int) (sums []float64) {
	var part lump
	done := 0
	for _, l := range lumps {
		if part = (lump{part.rows + l.rows, part.predicted + l.predicted, part.observed + l.observed}); endsPart(done, int(part.rows), all) {
			sums, done, part = append(sums, part.rows, part.predicted, part.observed), done+int(part.rows), lump{}
		}
	}
	return sums
}

func TestLumpsEndTheTenthsWhereASortDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for _, groups := range []int{1, 7, 300, 20_000} {
		for _, spread := range []float64{0, 0.001, 1, 60} {
			var chances, counts []float64
			order := make([]int, groups)
			for g := range order {
				p := 1 / (1 + math.Exp(spread*math.Round(50*random.NormFloat64())/50))
				order[g], chances, counts = g, append(chances, 1-p, p), append(counts, float64(random.IntN(3)), float64(random.IntN(2)+1-min(g, 1)))
			}
			slices.SortStableFunc(order, func(g, h int) int { return cmp.Compare(chances[2*g+1], chances[2*h+1]) })
			var sorted []lump
			for _, g := range order {
				rows := counts[2*g] + counts[2*g+1]
				sorted = append(sorted, lump{rows, rows * chances[2*g+1], counts[2*g+1]})
			}
			all := int(floats.Sum(counts))
			if got, want := tenths(rankGroups(chances, counts, 2, 1), all), tenths(sorted, all); !floats.EqualApprox(got, want, 1e-10) {
				t.Errorf("%d groups with a spread of %v give %v, want %v", groups, spread, got, want)
			}
		}
	}
}
