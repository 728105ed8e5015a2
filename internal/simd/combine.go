package simd

// Combine adds to dst some rows of a table, each times its weight. Rows are as
// long as dst, which is none of those that are added.
func Combine(dst, table []float64, rows []int32, weights []float64) {
	if len(rows) > 0 && len(dst) > 0 {
		combine(dst, table, rows, weights[:len(rows)])
	}
}

// Scatter adds base + weights[k]·slope to row rows[k] of a table, for each k in
// turn. Rows are as long as slope. Neither base nor slope is among them.
func Scatter(table []float64, rows []int32, weights, slope, base []float64) {
	if len(rows) > 0 && len(slope) > 0 {
		scatter(table, rows, weights[:len(rows)], slope, base[:len(slope)])
	}
}

func combinePlain(dst, table []float64, rows []int32, weights []float64) {
	for k, row := range rows {
		for j, v := range table[int(row)*len(dst):][:len(dst)] {
			dst[j] += float64(weights[k] * v)
		}
	}
}

func scatterPlain(table []float64, rows []int32, weights, slope, base []float64) {
	for k, row := range rows {
		dst := table[int(row)*len(slope):][:len(slope)]
		for j, v := range slope {
			dst[j] += float64(weights[k]*v) + base[j]
		}
	}
}
