//go:build !purego

package simd

func sparseRows(dst []float64, starts []int, cols []int32, vals, x []float64, scale float64) {
	if starts[0] < 0 || !sparseRowsSSE(dst, starts, cols, vals, x, scale) {
		panic("simd: an entry is outside the matrix")
	}
}

//go:noescape
func sparseRowsSSE(dst []float64, starts []int, cols []int32, vals, x []float64, scale float64) (inside bool)
