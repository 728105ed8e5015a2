package simd

import "math"

// bend is the square of the width over which Squareplus turns.
const bend = 1

// Squareplus replaces each x by (x + √(x²+1))/2, a smooth max(x, 0). It sets
// slopes to the derivatives, unless slopes is nil. len(x) comes from Columns.
func Squareplus(x, slopes []float64) {
	if len(x)%doubles != 0 || slopes != nil && len(slopes) < len(x) {
		panic("simd: the values are not padded")
	}
	if len(x) > 0 {
		squareplus(x, slopes)
	}
}

func squareplusPlain(x, slopes []float64) {
	for i, v := range x {
		root := math.Sqrt(float64(v*v) + bend)
		if x[i] = (v + root) / 2; slopes != nil {
			slopes[i] = x[i] / root
		}
	}
}
