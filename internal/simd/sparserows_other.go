//go:build !amd64 || purego

package simd

func sparseRows(dst []float64, starts []int, cols []int32, vals, x []float64, scale float64) {
	sparseRowsPlain(dst, starts, cols, vals, x, scale)
}
