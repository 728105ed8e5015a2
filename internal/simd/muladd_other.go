//go:build !amd64 || purego

package simd

func mulAdd(c []float64, a Strided, b []float64, m, k, n int) { mulAddPlain(c, a, b, m, k, n) }
