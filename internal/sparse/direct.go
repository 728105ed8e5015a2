package sparse

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// eliminate factors what is left among the hubs once the other unknowns are
// substituted. It returns -L below the diagonal, 1/D on it, and -U above, where L
// and U have a unit diagonal. It needs no pivoting, since what is left of a
// diagonally dominant matrix stays so.
func eliminate(p *Plan, a *Matrix) []float64 {
	n := len(p.hubs)
	// A row of effects says how an unknown follows those of the hubs.
	effects, sum := make([]float64, len(p.local)*n), make([]float64, n)
	for k := range n {
		effects[(len(p.inner)+k)*n+k] = 1
	}
	for k, i := range p.inner {
		clear(sum)
		simd.Combine(sum, effects, p.local[k], a.Val[a.Start[i]:])
		floats.ScaleTo(effects[k*n:][:n], -1/a.Val[p.diagonal[i]], sum)
	}
	ldu := make([]float64, n*n)
	for k, i := range p.hubs {
		row := ldu[k*n:][:n]
		simd.Combine(row, effects, p.local[len(p.inner)+k], a.Val[a.Start[i]:])
		for j := range k {
			if v := row[j]; v != 0 {
				floats.AddScaled(row[j+1:], v, ldu[j*n+j+1:(j+1)*n])
				row[j] = -v * ldu[j*n+j]
			}
		}
		row[k] = 1 / row[k]
		floats.Scale(-row[k], row[k+1:])
	}
	return ldu
}

// solveFactored overwrites x with its solution. places counts its rows from 0.
func solveFactored(ldu, x []float64, places []int32, width int) {
	n := len(places)
	for k := range places {
		simd.Combine(x[k*width:][:width], x, places[:k], ldu[k*n:])
	}
	for k := range slices.Backward(places) {
		row := x[k*width:][:width]
		floats.Scale(ldu[k*n+k], row)
		simd.Combine(row, x, places[k+1:], ldu[k*n+k+1:])
	}
}

func transpose(square []float64, n int) []float64 {
	transposed := make([]float64, n*n)
	for k := range n {
		for j, v := range square[k*n:][:n] {
			transposed[j*n+k] = v
		}
	}
	return transposed
}
