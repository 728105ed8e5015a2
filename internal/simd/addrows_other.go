//go:build !amd64 || purego

package simd

func (h *Histograms) addRows(b *Batch, columns *[Together][]uint8) { h.addRowsPlain(b, columns) }
