package sparse

import "slices"

// incompleteLU approximates a square matrix by triangular factors that keep its
// pattern. It cannot break down on I - βP, which is diagonally dominant.
type incompleteLU struct {
	a        *Matrix
	val      []float64 // L below the diagonal, the inverse of U's diagonal on it, and U above
	diagonal []int
}

// factor skips elimination where rows are so full that it would cost more than
// it saves. What is left is the symmetric Gauss-Seidel splitting.
func factor(a *Matrix) incompleteLU {
	n := a.Rows()
	f := incompleteLU{a: a, val: slices.Clone(a.Val), diagonal: make([]int, n)}
	work := 0
	for i := range n {
		k := a.Start[i]
		for ; int(a.Col[k]) < i; k++ {
			work += a.Start[a.Col[k]+1] - f.diagonal[a.Col[k]]
		}
		f.diagonal[i] = k
	}
	// A small matrix can afford 16 passes over its entries, and a large one 4.
	eliminate := work <= min(16*len(a.Col), 4*len(a.Col)+1<<20)
	position := make([]int, n) // of each column in the current row, plus 1
	for i := range n {
		for k := a.Start[i]; k < a.Start[i+1] && eliminate; k++ {
			position[a.Col[k]] = k + 1
		}
		for k := a.Start[i]; k < f.diagonal[i]; k++ {
			j := a.Col[k]
			f.val[k] *= f.val[f.diagonal[j]]
			for l := f.diagonal[j] + 1; l < a.Start[j+1] && eliminate; l++ {
				if at := position[a.Col[l]] - 1; at >= a.Start[i] {
					f.val[at] -= f.val[k] * f.val[l]
				}
			}
		}
		f.val[f.diagonal[i]] = 1 / f.val[f.diagonal[i]]
	}
	return f
}

// solve overwrites x with (LU)⁻¹x.
func (f *incompleteLU) solve(x []float64) {
	start, col, val := f.a.Start, f.a.Col, f.val
	for i, d := range f.diagonal {
		sum, vals := x[i], val[start[i]:d]
		for k, j := range col[start[i]:d] {
			sum -= vals[k] * x[j]
		}
		x[i] = sum
	}
	for i, d := range slices.Backward(f.diagonal) {
		sum := x[i]
		for k := start[i+1] - 1; k > d; k-- {
			sum -= val[k] * x[col[k]]
		}
		x[i] = sum * val[d]
	}
}

// solveTransposed overwrites x with (LU)⁻ᵀx.
func (f *incompleteLU) solveTransposed(x []float64) {
	start, col, val := f.a.Start, f.a.Col, f.val
	for i, d := range f.diagonal {
		v := x[i] * val[d]
		x[i] = v
		for k := d + 1; k < start[i+1]; k++ {
			x[col[k]] -= val[k] * v
		}
	}
	for i, d := range slices.Backward(f.diagonal) {
		for k := start[i]; k < d; k++ {
			x[col[k]] -= val[k] * x[i]
		}
	}
}
