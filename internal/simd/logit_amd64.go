//go:build !purego

package simd

import "golang.org/x/sys/cpu"

// exponentiateVectors does as many values as fill vectors, and returns their number.
func exponentiateVectors(x []float64) int {
	n := len(x) &^ (2*doubles - 1)
	if n == 0 || !cpu.X86.HasAVX2 {
		return 0
	}
	exponentiateAVX2(&x[0], n*8, &expTerms[0])
	return n
}

// weightedDotVectors does likewise, and sets the partial sums.
func weightedDotVectors(sums *[strands]float64, w, a, b []float64) int {
	n := len(w) &^ (strands - 1)
	if n == 0 || !cpu.X86.HasAVX {
		return 0
	}
	weightedDotAVX(&sums[0], &w[0], &a[0], &b[0], n*8)
	return n
}

//go:noescape
func exponentiateAVX2(x *float64, size int, terms *float64)

//go:noescape
func weightedDotAVX(sums, w, a, b *float64, size int)
