//go:build !purego

package simd

import "golang.org/x/sys/cpu"

func squareplus(x, slopes []float64) {
	switch {
	case !cpu.X86.HasAVX:
		squareplusPlain(x, slopes)
	case slopes == nil:
		squareplusAVX(&x[0], nil, len(x)*8, bend, 0.5)
	default:
		squareplusAVX(&x[0], &slopes[0], len(x)*8, bend, 0.5)
	}
}

//go:noescape
func squareplusAVX(x, slopes *float64, size int, offset, half float64)
