//go:build !amd64 || purego

package simd

func addRows(table, rows []float32, bins []uint8, width int) { addRowsPlain(table, rows, bins, width) }
