//go:build !amd64 || purego

package simd

func (h *Histograms) addRows(b *Batch, columns *[Together][]uint8) { h.addRowsPlain(b, columns) }

func addCounts(sums, counts *[256]int32) { addCountsPlain(sums, counts) }
