package sparse

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// System is a square matrix with a full diagonal, ready to be solved. It is
// safe for concurrent use.
//
// A right-hand side may lack its last rows, which are then 0. The solution lacks
// them too.
type System struct {
	a       *Matrix
	reduced *reduction // is tried first, if set
	lu      func() *incompleteLU
}

// NewSystem prepares for GMRES on all of a, which must not change afterwards.
func NewSystem(a *Matrix) *System {
	return &System{a: a, lu: sync.OnceValue(func() *incompleteLU { return new(factor(a)) })}
}

// Solve returns A⁻¹b, at least as closely as [Operator.Solve] does.
func (s *System) Solve(b []float64, tolerance float64) ([]float64, error) {
	return s.SolveMany(b, 1, tolerance)
}

// SolveTransposed returns A⁻ᵀb.
func (s *System) SolveTransposed(b []float64, tolerance float64) ([]float64, error) {
	return s.SolveManyTransposed(b, 1, tolerance)
}

// SolveMany solves for each column of b, which is stored by rows of some width.
func (s *System) SolveMany(b []float64, width int, tolerance float64) ([]float64, error) {
	return s.columns(b, width, func(b []float64, width int) ([]float64, error) {
		if s.reduced != nil {
			if x, err := s.reduced.solve(b, width, tolerance); err == nil {
				return x, nil
			}
		}
		return Operator{Apply: func(dst, x []float64) { s.a.Mul(dst, 1, x) }, Precondition: s.lu().solve}.Solve(b, tolerance)
	})
}

// SolveManyTransposed is SolveMany with Aᵀ.
func (s *System) SolveManyTransposed(b []float64, width int, tolerance float64) ([]float64, error) {
	return s.columns(b, width, func(b []float64, width int) ([]float64, error) {
		if s.reduced != nil {
			if x, err := s.reduced.solveTransposed(b, width, tolerance); err == nil {
				return x, nil
			}
		}
		return Operator{Apply: func(dst, x []float64) { s.a.MulTransposed(dst, 1, x) }, Precondition: s.lu().solveTransposed}.Solve(b, tolerance)
	})
}

// columns hands b to solve whole if the solver is direct, and else a column at a time.
func (s *System) columns(b []float64, width int, solve func(b []float64, width int) ([]float64, error)) (x []float64, err error) {
	rows, size := s.a.Rows(), len(b)
	if width == 1 || s.reduced != nil && s.reduced.direct {
		x, err = solve(append(b[:size:size], make([]float64, rows*width-size)...), width)
	} else {
		x = make([]float64, size)
		err = parallel.Each(width, func(k int) error {
			column := make([]float64, rows)
			for i := range size / width {
				column[i] = b[i*width+k]
			}
			column, err := solve(column, 1)
			for i := 0; i < size/width && err == nil; i++ {
				x[i*width+k] = column[i]
			}
			return err
		})
	}
	if err != nil || !(floats.Norm(x, 1) < math.Inf(1)) {
		return nil, ErrStalled
	}
	return x[:size], nil
}
