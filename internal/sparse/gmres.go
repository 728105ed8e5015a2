package sparse

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// ErrStalled is the error of a system that the solver could not solve.
var ErrStalled = errors.New("the linear solver stalled")

// Operator is a linear map with a cheap approximate inverse.
type Operator struct {
	Apply        func(dst, x []float64)
	Precondition func(x []float64) // in place; nil for none

	noise  float64 // bounds the relative error of Apply, where that exceeds plain rounding
	cycles int     // after which to give up; 0 for many
}

// Solve returns x with a residual of at most tolerance·‖b‖, or as near to that
// as rounding allows, by restarted GMRES (Saad and Schultz, 1986). A cycle of m
// steps holds m vectors, and m doubles whenever a cycle gains little.
func (op Operator) Solve(b []float64, tolerance float64) ([]float64, error) {
	const (
		rounding   = 4e-15
		maxStorage = 1 << 26 // floats
	)
	x, r := make([]float64, len(b)), slices.Clone(b)
	size := norm(b)
	steps, residual, before := 30, size, math.Inf(1)
	var k krylov
	for range cmp.Or(op.cycles, 200) {
		if math.IsNaN(residual) || math.IsInf(residual, 0) {
			break
		}
		// Rounding excuses only so much: a singular system drives x to any size.
		target := tolerance*size + min(rounding*norm(x), size/100)
		if residual <= target || residual > before/2 && residual <= min(op.noise*norm(x), size/100) {
			return x, nil
		}
		floats.Add(x, k.cycle(op, r, steps, target))
		op.Apply(r, x)
		floats.SubTo(r, b, r)
		before = residual
		if residual = norm(r); residual > before/10 && 2*steps*len(b) <= maxStorage {
			steps = min(2*steps, len(b)+1, 1000)
		}
	}
	return nil, ErrStalled
}

func norm(x []float64) float64 { return math.Sqrt(floats.Dot(x, x)) }

// krylov keeps the basis between cycles, to save allocating it again.
type krylov struct{ basis [][]float64 }

func (k *krylov) vector(i, n int) []float64 {
	if i == len(k.basis) {
		k.basis = append(k.basis, make([]float64, n))
	}
	return k.basis[i]
}

// cycle returns the correction that leaves the least residual within some steps.
func (k *krylov) cycle(op Operator, r []float64, steps int, target float64) []float64 {
	n := len(r)
	z := make([]float64, n)
	precondition := func() {
		if op.Precondition != nil {
			op.Precondition(z)
		}
	}
	g := []float64{norm(r)} // the residual, rotated
	var h [][]float64       // the Hessenberg matrix, rotated, by column
	var cos, sin []float64
	floats.ScaleTo(k.vector(0, n), 1/g[0], r)
	for j := 0; j < steps && math.Abs(g[j]) > target; j++ {
		copy(z, k.basis[j])
		precondition()
		w, column := k.vector(j+1, n), make([]float64, j+1)
		op.Apply(w, z)
		for i := range column {
			column[i] = floats.Dot(w, k.basis[i])
			floats.AddScaled(w, -column[i], k.basis[i])
		}
		below := norm(w)
		if below > 0 {
			floats.Scale(1/below, w)
		}
		for i := range j {
			column[i], column[i+1] = cos[i]*column[i]+sin[i]*column[i+1], cos[i]*column[i+1]-sin[i]*column[i]
		}
		length := math.Hypot(column[j], below)
		cos, sin = append(cos, column[j]/length), append(sin, below/length)
		column[j], h = length, append(h, column)
		g = append(g, -sin[j]*g[j])
		g[j] *= cos[j]
	}
	clear(z)
	for j, column := range slices.Backward(h) {
		y := g[j] / column[j]
		floats.AddScaled(g[:j], -y, column[:j])
		floats.AddScaled(z, y, k.basis[j])
	}
	precondition()
	return z
}
