package sparse

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// reduction solves a matrix by its plan: the hubs' unknowns first, and the
// others by substitution. Vectors are the columns of matrices of some width.
type reduction struct {
	*Plan
	a   *Matrix
	ldu []float64 // see eliminate; nil unless the plan is direct
}

// substitute solves some rows in turn for their own unknowns. A nil b is 0.
func (r *reduction) substitute(x, b []float64, rows []int32, width int) {
	sum := make([]float64, width)
	for _, i := range rows {
		at, scale := int(i)*width, -1/r.a.Val[r.diagonal[i]]
		if width == 1 { // as below, but much faster
			x[i] = 0
			excess := r.a.Dot(at, x)
			if b != nil {
				excess -= b[i]
			}
			x[i] = scale * excess
			continue
		}
		clear(x[at:][:width])
		r.excess(sum, x, b, i)
		for j, v := range sum {
			x[at+j] = scale * v
		}
	}
}

// excess sets dst to one row of A·x - b.
func (r *reduction) excess(dst, x, b []float64, i int32) {
	if b == nil {
		clear(dst)
	} else {
		floats.ScaleTo(dst, -1, b[int(i)*len(dst):][:len(dst)])
	}
	cols, vals := r.a.Row(int(i))
	simd.Combine(dst, x, cols, vals)
}

// solve substitutes with the hubs at 0, solves for the hubs from what that leaves
// of their equations, and substitutes again. Unless the plan is direct, width is 1.
func (r *reduction) solve(b []float64, width int, tolerance float64) ([]float64, error) {
	x, hubs := make([]float64, len(b)), make([]float64, len(r.hubs)*width)
	reduce := func(dst, b []float64) {
		r.substitute(x, b, r.inner, width)
		for k, i := range r.hubs {
			r.excess(dst[k*width:][:width], x, b, i)
		}
	}
	place := func(hubs []float64) {
		for k, i := range r.hubs {
			copy(x[int(i)*width:], hubs[k*width:][:width])
		}
	}
	reduce(hubs, b)
	floats.Scale(-1, hubs)
	var err error
	if r.direct {
		solveFactored(r.ldu, hubs, r.places, width)
	} else if hubs, err = r.iterate(func(dst, v []float64) { place(v); reduce(dst, nil) }, hubs, tolerance*norm(b)); err != nil {
		return nil, err
	}
	place(hubs)
	r.substitute(x, b, r.order, width)
	return x, nil
}

// solveTransposed takes the steps of solve backwards.
func (r *reduction) solveTransposed(b []float64, width int, tolerance float64) ([]float64, error) {
	x, left, hubs := make([]float64, len(b)), slices.Clone(b), make([]float64, len(r.hubs)*width)
	change, zero := make([]float64, width), make([]float64, width)
	// raise adds to an unknown, and takes its part out of what is left of b.
	raise := func(x []float64, i int32, scale float64, by []float64) {
		for j, v := range by[:width] {
			if change[j] = -scale * v; x != nil {
				x[int(i)*width+j] -= change[j]
			}
		}
		cols, vals := r.a.Row(int(i))
		simd.Scatter(left, cols, vals, change, zero)
	}
	substitute := func(x []float64, rows []int32) {
		for k := len(rows) - 1; k >= 0; k-- {
			raise(x, rows[k], 1/r.a.Val[r.diagonal[rows[k]]], left[int(rows[k])*width:])
		}
	}
	place := func(x, hubs []float64) {
		clear(left)
		for k, i := range r.hubs {
			raise(x, i, 1, hubs[k*width:])
		}
		substitute(x, r.inner)
	}
	collect := func(dst []float64, scale float64) {
		for k, i := range r.hubs {
			floats.ScaleTo(dst[k*width:][:width], scale, left[int(i)*width:][:width])
		}
	}
	substitute(x, r.order)
	collect(hubs, 1)
	var err error
	if r.direct {
		solveFactored(transpose(r.ldu, len(r.hubs)), hubs, r.places, width)
	} else if hubs, err = r.iterate(func(dst, v []float64) { place(nil, v); collect(dst, -1) }, hubs, tolerance*norm(b)); err != nil {
		return nil, err
	}
	place(x, hubs)
	return x, nil
}

// iterate solves for the hubs by GMRES, until the residual is within a bound. It
// gives up soon, as it must where the hubs form a long chain of their own.
func (r *reduction) iterate(apply func(dst, x []float64), b []float64, bound float64) ([]float64, error) {
	size := norm(b)
	if size == 0 {
		return b, nil
	}
	return Operator{
		Apply: apply,
		Precondition: func(x []float64) {
			for k, i := range r.hubs {
				x[k] /= r.a.Val[r.diagonal[i]]
			}
		},
		noise:  0x1p-52 * float64(len(r.inner)), // each substitution passes its rounding on
		cycles: 5,
	}.Solve(b, min(bound/size, 0.01))
}
