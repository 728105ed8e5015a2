//go:build !amd64 || purego

package simd

func combine(dst, table []float64, rows []int32, weights []float64) {
	combinePlain(dst, table, rows, weights)
}

func scatter(table []float64, rows []int32, weights, slope, base []float64) {
	scatterPlain(table, rows, weights, slope, base)
}
