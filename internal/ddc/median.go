package ddc

import (
	"math/bits"
	"slices"
)

// Median returns the upper middle one of some numbers, which it reorders. It
// takes linear time, and no longer than a sort on any order.
func Median(values []float64) float64 {
	k := len(values) / 2
	for rounds := 2 * bits.Len(uint(k)); rounds > 0 && len(values) > 16; rounds-- {
		a, b, c := values[len(values)/4], values[len(values)/2], values[3*len(values)/4]
		pivot, below, equal := max(min(a, b), min(max(a, b), c)), 0, 0
		for _, v := range values {
			below, equal = below+count(v < pivot), equal+count(v == pivot)
		}
		if k >= below && k < below+equal {
			return pivot
		}
		sign, kept := 1.0, 0
		if k >= below {
			sign, k = -1, k-below-equal
		}
		for i, v := range values {
			values[i], values[kept] = values[kept], v
			kept += count(sign*v < sign*pivot)
		}
		values = values[:kept]
	}
	slices.Sort(values)
	return values[k]
}

// count compiles without a branch.
func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}
