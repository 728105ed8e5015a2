package simd

import "math"

// expTerms are the constants of Exponentiate, in the order in which the assembly reads them.
var expTerms = [...]float64{
	-700, 700, math.Log2E,
	3<<51 + 1023,                                // adding it rounds to an integer, and leaves a float's exponent in the last bits
	0x1.62e42fee00000p-1, 0x1.a39ef35793c76p-33, // log 2, in two parts
	1.0 / 479001600, 1.0 / 6227020800, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 40320, 1.0 / 362880, 1.0 / 720, 1.0 / 5040,
	1.0 / 24, 1.0 / 120, 1.0 / 2, 1.0 / 6, 1, 1, // Taylor's series, from its end, even and odd terms in turn
}

// Exponentiate replaces each x by its exponential, to within a few last bits.
// Beyond ±700, x counts as that.
func Exponentiate(x []float64) { exponentiatePlain(x[exponentiateVectors(x):]) }

func exponentiatePlain(x []float64) {
	c := &expTerms
	for i, v := range x {
		v = min(max(v, c[0]), c[1])
		shifted := float64(v*c[2]) + c[3]
		k := shifted - c[3]
		r := v - float64(k*c[4]) - float64(k*c[5])
		square, even, odd := float64(r*r), c[6], c[7]
		for j := 8; j < len(c); j += 2 {
			even, odd = float64(even*square)+c[j], float64(odd*square)+c[j+1]
		}
		x[i] = (even + float64(odd*r)) * math.Float64frombits(math.Float64bits(shifted)<<52)
	}
}

// strands is the number of partial sums that WeightedDot keeps.
const strands = 16

// WeightedDot returns the sum of w[i]·a[i]·b[i] over w.
func WeightedDot(w, a, b []float64) float64 {
	var sums [strands]float64
	a, b = a[:len(w)], b[:len(w)]
	done := weightedDotVectors(&sums, w, a, b)
	return weightedDotPlain(&sums, w[done:], a[done:], b[done:])
}

func weightedDotPlain(sums *[strands]float64, w, a, b []float64) (total float64) {
	for i, v := range w {
		sums[i%strands] += float64(v * a[i] * b[i])
	}
	for i := range strands / 4 {
		total += (sums[4*i] + sums[4*i+1]) + (sums[4*i+2] + sums[4*i+3])
	}
	return total
}
