//go:build !amd64 || purego

package simd

func exponentiateVectors([]float64) int { return 0 }

func weightedDotVectors(*[strands]float64, []float64, []float64, []float64) int { return 0 }
