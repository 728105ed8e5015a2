//go:build !purego

package simd

import "golang.org/x/sys/cpu"

func (h *Histograms) addRows(b *Batch, columns *[Together][]uint8) {
	if cpu.X86.HasAVX {
		addRowsAVX(&h.Sums[0][0][0], &h.Counts[0][0][0], columns, &b.rows[0], &b.classes[0], &b.vectors[0][0], len(b.rows))
	} else {
		h.addRowsPlain(b, columns)
	}
}

func addCounts(sums, counts *[256]int32) {
	if cpu.X86.HasAVX2 {
		addCountsAVX2(sums, counts)
	} else {
		addCountsPlain(sums, counts)
	}
}

//go:noescape
func addCountsAVX2(sums, counts *[256]int32)

//go:noescape
func addRowsAVX(sums *float32, counts *int32, columns *[Together][]uint8, rows, classes *int32, vectors *float32, n int)
