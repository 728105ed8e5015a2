package simd

// SparseRows sets each dst[i] to scale times the sum of vals[k]·x[cols[k]], for k
// from starts[i] up to starts[i+1]. Its assembly is scalar, but so short that more
// of the scattered reads are under way at once.
func SparseRows(dst []float64, starts []int, cols []int32, vals, x []float64, scale float64) {
	sparseRows(dst, starts[:len(dst)+1], cols, vals[:len(cols)], x, scale)
}

func sparseRowsPlain(dst []float64, starts []int, cols []int32, vals, x []float64, scale float64) {
	k := starts[0]
	for i, end := range starts[1:] {
		sum := 0.0
		for ; k < end; k++ {
			sum += float64(vals[k] * x[cols[k]])
		}
		dst[i] = scale * sum
	}
}
