//go:build !amd64 || purego

package simd

func softmax(chance, q, total []float64) { softmaxPlain(chance, q, total) }
