//go:build !amd64 || purego

package simd

func squareplus(x, slopes []float64) { squareplusPlain(x, slopes) }
