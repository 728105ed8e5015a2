// Package simd has the few loops that vector instructions speed up. Each gives
// the same bits as its plain twin.
package simd

// lanes is the number of float32 in a vector.
const lanes = 8

// Padded returns the least width of at least n that AddRows takes.
func Padded(n int) int { return (n + lanes - 1) / lanes * lanes }

// AddRows adds the i-th row of rows to row bins[i] of table, which has 256.
// Rows have a padded width.
func AddRows(table, rows []float32, bins []uint8, width int) {
	if len(bins) == 0 {
		return
	}
	_, _ = table[256*width-1], rows[len(bins)*width-1]
	addRows(table, rows, bins, width)
}

func addRowsPlain(table, rows []float32, bins []uint8, width int) {
	for i, bin := range bins {
		sums := table[int(bin)*width:][:width]
		for j, v := range rows[i*width:][:width] {
			sums[j] += v
		}
	}
}
