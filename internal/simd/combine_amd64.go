//go:build !purego

package simd

import "golang.org/x/sys/cpu"

const noSuchRow = "simd: a row is outside the table"

func combine(dst, table []float64, rows []int32, weights []float64) {
	if !cpu.X86.HasAVX {
		combinePlain(dst, table, rows, weights)
	} else if !combineAVX(&table[0], len(table)-len(dst), len(dst), &rows[0], &weights[0], len(rows), &dst[0]) {
		panic(noSuchRow)
	}
}

func scatter(table []float64, rows []int32, weights, slope, base []float64) {
	if !cpu.X86.HasAVX {
		scatterPlain(table, rows, weights, slope, base)
	} else if !scatterAVX(&table[0], len(table)-len(slope), len(slope), &rows[0], &weights[0], len(rows), &slope[0], &base[0]) {
		panic(noSuchRow)
	}
}

//go:noescape
func combineAVX(table *float64, last, width int, rows *int32, weights *float64, n int, dst *float64) (inside bool)

//go:noescape
func scatterAVX(table *float64, last, width int, rows *int32, weights *float64, n int, slope, base *float64) (inside bool)
