package sparse

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// elimination solves a matrix by its plan. It needs no pivoting, since what is
// left of a diagonally dominant matrix stays so.
type elimination struct {
	*Plan
	a *Matrix
	// ldu factors what is left among the hubs: -L below the diagonal, 1/D on it,
	// and -U above, where L and U have a unit diagonal.
	ldu []float64
}

func eliminate(p *Plan, a *Matrix) *elimination {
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
	return &elimination{p, a, ldu}
}

// solveHubs overwrites the hubs' rows of x with their solution.
func (e *elimination) solveHubs(ldu, x []float64, width int) {
	n := len(e.hubs)
	for k, i := range e.hubs {
		simd.Combine(x[int(i)*width:][:width], x, e.hubs[:k], ldu[k*n:])
	}
	for k, i := range slices.Backward(e.hubs) {
		row := x[int(i)*width:][:width]
		floats.Scale(ldu[k*n+k], row)
		simd.Combine(row, x, e.hubs[k+1:], ldu[k*n+k+1:])
	}
}

// solve substitutes with the hubs at 0, solves for the hubs from what that leaves
// of their equations, and substitutes again.
func (e *elimination) solve(b []float64, width int) []float64 {
	x, sums := make([]float64, len(b)), make([]float64, (len(e.hubs)+1)*width)
	// remainder sets dst to a row of b less the other unknowns' part, times a scale.
	remainder := func(dst []float64, i int, scale float64) {
		sum := sums[len(e.hubs)*width:]
		for j := range sum {
			sum[j], x[i*width+j] = -b[i*width+j], 0
		}
		cols, vals := e.a.Row(i)
		simd.Combine(sum, x, cols, vals)
		for j, v := range sum {
			dst[j] = -scale * v
		}
	}
	substitute := func(rows []int32) {
		for _, i := range rows {
			remainder(x[int(i)*width:], int(i), 1/e.a.Val[e.diagonal[i]])
		}
	}
	substitute(e.inner)
	for k, i := range e.hubs {
		remainder(sums[k*width:], int(i), 1)
	}
	for k, i := range e.hubs {
		copy(x[int(i)*width:], sums[k*width:][:width])
	}
	e.solveHubs(e.ldu, x, width)
	substitute(e.order)
	return x
}

// solveTransposed takes the steps of solve backwards.
func (e *elimination) solveTransposed(b []float64, width int) []float64 {
	x, left, change, zero := make([]float64, len(b)), slices.Clone(b), make([]float64, width), make([]float64, width)
	pass := func(i int32) {
		cols, vals := e.a.Row(int(i))
		simd.Scatter(left, cols, vals, change, zero)
	}
	substitute := func(rows []int32) {
		for _, i := range slices.Backward(rows) {
			at, scale := int(i)*width, -1/e.a.Val[e.diagonal[i]]
			for j := range change {
				change[j] = scale * left[at+j]
				x[at+j] -= change[j]
			}
			pass(i)
		}
	}
	substitute(e.order)
	n := len(e.hubs)
	transposed := make([]float64, n*n)
	for k, i := range e.hubs {
		copy(x[int(i)*width:], left[int(i)*width:][:width])
		for j, v := range e.ldu[k*n:][:n] {
			transposed[j*n+k] = v
		}
	}
	e.solveHubs(transposed, x, width)
	for _, i := range e.hubs {
		floats.ScaleTo(change, -1, x[int(i)*width:][:width])
		pass(i)
	}
	substitute(e.inner)
	return x
}
