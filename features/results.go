package features

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/packed"
)

// The functions here take the place of each partial row in the table, which is
// negative for a row that has none.

// countPlaced counts the words that are not 0 among the rows that have a place,
// and may stop once it has enough.
func countPlaced(v *packed.Vector, places []int32, enough int) (count int) {
	for first := 0; first < len(places) && count < enough; first += packed.BlockLen {
		words := v.Page(first / packed.BlockLen)
		for i, word := range words[:min(len(words), len(places)-first)] {
			if word != 0 && places[first+i] >= 0 {
				count++
			}
		}
	}
	return count
}

// results returns the folded value in each of length places.
func (s *slot) results(places []int32, length int) []value {
	var out []value
	if s.op <= opSum {
		out = slices.Repeat([]value{numberValue(0)}, length)
	} else {
		out = make([]value, length)
	}
	var totals []uint64
	for first := 0; first < len(places); first += packed.BlockLen {
		words := s.main.Page(first / packed.BlockLen)
		if words = words[:min(len(words), len(places)-first)]; s.op <= opMean {
			totals = resize(totals, len(words))
			s.total(totals, words, first)
			words = totals
		}
		for i, place := range places[first:][:len(words)] {
			if place >= 0 {
				out[place] = value(words[i])
			}
		}
	}
	return out
}

// total turns a page of counts, from a row on, into values.
func (s *slot) total(totals, counts []uint64, first int) {
	if s.op == opCount {
		for i, count := range counts {
			totals[i] = uint64(numberValue(float64(int64(count))))
		}
		return
	}
	clear(totals)
	copy(totals, s.high.Page(first/packed.BlockLen))
	lows := s.low.Page(first / packed.BlockLen)
	for i, count := range counts {
		sum := exactSum{high: math.Float64frombits(totals[i])}
		if i < len(lows) {
			sum.low = math.Float64frombits(lows[i])
		}
		v := sum.high + sum.low
		if s.spilled != nil {
			v = sum.round(s.spilled[int32(first+i)])
		}
		switch {
		case s.op == opSum:
			totals[i] = uint64(numberValue(v))
		case count == 0:
			totals[i] = uint64(missing)
		default:
			totals[i] = uint64(numberValue(v / float64(int64(count))))
		}
	}
}
