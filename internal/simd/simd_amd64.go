//go:build !purego

package simd

import "golang.org/x/sys/cpu"

func addRows(table, rows []float32, bins []uint8, width int) {
	if cpu.X86.HasAVX {
		addRowsAVX(&table[0], &rows[0], &bins[0], len(bins), width*4)
	} else {
		addRowsPlain(table, rows, bins, width)
	}
}

//go:noescape
func addRowsAVX(table, rows *float32, bins *uint8, n, stride int)
