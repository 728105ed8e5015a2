// Package lattice has the coarse grid of Zhang and Gurvich along one integer
// axis, and the weights that spread a value over it without moving its mean.
package lattice

import (
	"math"
	"slices"
)

// Points returns the grid from low to high, both included. It starts at the
// value nearest 0 and moves outwards by f → ⌈f + f^exponent⌉ + 1.
func Points(low, high int, exponent float64) []int {
	var points []int
	if low < 0 {
		for _, f := range slices.Backward(outwards(max(0, -high), -low, exponent)) {
			points = append(points, -f)
		}
	}
	if high >= 0 {
		points = append(points, outwards(max(0, low), high, exponent)...)
	}
	return slices.Compact(points)
}

func outwards(from, to int, exponent float64) []int {
	var points []int
	for f := from; f < to; f += int(math.Ceil(math.Pow(float64(f), exponent))) + 1 {
		points = append(points, f)
	}
	return append(points, to)
}

// Bracket returns the last point that is not above v, by its index, and the
// weight of the point after it, which is 0 if v is on the grid. v must lie
// between the first point and the last.
func Bracket(points []int, v int) (below int, upper float64) {
	at, found := slices.BinarySearch(points, v)
	if found {
		return at, 0
	}
	return at - 1, float64(v-points[at-1]) / float64(points[at]-points[at-1])
}
