package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// flat is the curvature, in a matrix with a unit diagonal, below which the
// data says nothing about a direction.
const flat = 1e-9

// curvature is minus a Hessian, scaled to a unit diagonal so that the units of
// the data do not matter.
type curvature struct {
	scale  []float64 // 0 for a parameter with no curvature of its own
	scaled *mat.SymDense
}

func newCurvature(h *mat.SymDense, magnitudes []float64) curvature {
	const negligible = 1e-12
	n := len(magnitudes)
	c := curvature{make([]float64, n), mat.NewSymDense(n, nil)}
	for k, size := range magnitudes {
		if v := h.At(k, k); v > negligible*size*size && v > 0 {
			c.scale[k] = 1 / math.Sqrt(v)
		}
	}
	for k := range n {
		for l := k; l < n; l++ {
			c.scaled.SetSym(k, l, h.At(k, l)*c.scale[k]*c.scale[l])
		}
	}
	return c
}

// definite returns the Cholesky factor, or nil if some direction is flat or worse.
func (c curvature) definite() *mat.Cholesky {
	var factor mat.Cholesky
	if !factor.Factorize(c.scaled) || factor.Cond() > 1/flat {
		return nil
	}
	return &factor
}

func (c curvature) eigen() (values []float64, vectors *mat.Dense) {
	var e mat.EigenSym
	vectors = mat.NewDense(len(c.scale), len(c.scale), nil)
	if !e.Factorize(c.scaled, true) {
		return make([]float64, len(c.scale)), vectors
	}
	e.VectorsTo(vectors)
	return e.Values(nil), vectors
}

// step returns Newton's step. It does not move in a flat direction.
func (c curvature) step(gradient []float64) []float64 {
	n := len(gradient)
	g, step := floats.MulTo(make([]float64, n), gradient, c.scale), make([]float64, n)
	if factor := c.definite(); factor != nil {
		_ = factor.SolveVecTo(mat.NewVecDense(n, step), mat.NewVecDense(n, g)) // its condition is known
	} else {
		values, vectors := c.eigen()
		for j, value := range values {
			if v := mat.Col(nil, j, vectors); value > flat {
				floats.AddScaled(step, floats.Dot(v, g)/value, v)
			}
		}
	}
	return floats.MulTo(step, step, c.scale)
}

// inverse returns nil if the matrix is not definite.
func (c curvature) inverse() *mat.SymDense {
	factor, inverse := c.definite(), &mat.SymDense{}
	if factor == nil || factor.InverseTo(inverse) != nil {
		return nil
	}
	for k := range c.scale {
		for l := k; l < len(c.scale); l++ {
			inverse.SetSym(k, l, inverse.At(k, l)*c.scale[k]*c.scale[l])
		}
	}
	return inverse
}

// weakest returns the least curvature in any direction, and the parameters that
// take part in the directions with less than a bound.
func (c curvature) weakest(bound float64) (least float64, parameters []int) {
	const takesPart = 1e-3 // of a direction's squared length
	values, vectors := c.eigen()
	for k := range c.scale {
		share := 0.0
		for j, value := range values {
			if value < bound {
				share += vectors.At(k, j) * vectors.At(k, j)
			}
		}
		if share > takesPart {
			parameters = append(parameters, k)
		}
	}
	return values[0], parameters
}
