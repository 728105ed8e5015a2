package features

import (
	"math"
	"math/big"
)

// largestAddend keeps every sum finite, in whatever order it is taken.
const largestAddend = 1e290

// exactSum is a sum without rounding error, held as floats that add up to it.
// Two suffice unless the addends span more than about 100 bits.
type exactSum struct{ high, low float64 }

// twoSum returns a+b rounded, and the error of that rounding.
func twoSum(a, b float64) (sum, err float64) {
	sum = a + b
	part := sum - a
	return sum, (a - (sum - part)) + (b - part)
}

// addExactly adds x to the float with the given bits, and returns what did not fit.
func addExactly(bits *uint64, x float64) (rest float64) {
	sum, rest := twoSum(math.Float64frombits(*bits), x)
	*bits = math.Float64bits(sum)
	return rest
}

// absorb adds x to a list of floats exactly, and keeps the list short.
func absorb(parts []float64, x float64) []float64 {
	kept := parts[:0]
	for _, part := range parts {
		var err float64
		if x, err = twoSum(x, part); err != 0 {
			kept = append(kept, err)
		}
	}
	return append(kept, x)
}

// round returns the float nearest to the sum and its spilled parts.
func (s exactSum) round(spilled []float64) float64 {
	if len(spilled) == 0 {
		return s.high + s.low
	}
	const allBits = 2200 // from the smallest float to past the largest
	total := new(big.Float).SetPrec(allBits)
	for _, part := range append([]float64{s.high, s.low}, spilled...) {
		total.Add(total, big.NewFloat(part))
	}
	v, _ := total.Float64()
	return v
}
