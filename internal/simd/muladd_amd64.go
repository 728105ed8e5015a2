//go:build !purego

package simd

import "golang.org/x/sys/cpu"

func mulAdd(c []float64, a Strided, b []float64, m, k, n int) {
	if cpu.X86.HasAVX {
		mulAddAVX(&c[0], &a.Values[0], &b[0], m, k, n*8, a.Down*8, a.Across*8)
	} else {
		mulAddPlain(c, a, b, m, k, n)
	}
}

//go:noescape
func mulAddAVX(c, a, b *float64, m, k, stride, down, across int)
