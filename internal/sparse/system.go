package sparse

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// System is a square matrix with a full diagonal, ready to be solved. It is
// safe for concurrent use.
type System struct {
	lu     incompleteLU
	direct *elimination // takes the place of lu, if set
}

// NewSystem prepares for GMRES. It keeps a, which must not change afterwards.
func NewSystem(a *Matrix) *System { return &System{lu: factor(a)} }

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
	if s.direct != nil {
		return finite(s.direct.solve(b, width))
	}
	apply := func(dst, x []float64) { s.lu.a.Mul(dst, 1, x) }
	return s.byColumn(Operator{apply, s.lu.solve}, b, width, tolerance)
}

// SolveManyTransposed is SolveMany with Aᵀ.
func (s *System) SolveManyTransposed(b []float64, width int, tolerance float64) ([]float64, error) {
	if s.direct != nil {
		return finite(s.direct.solveTransposed(b, width))
	}
	apply := func(dst, x []float64) { s.lu.a.MulTransposed(dst, 1, x) }
	return s.byColumn(Operator{apply, s.lu.solveTransposed}, b, width, tolerance)
}

func finite(x []float64) ([]float64, error) {
	if !(floats.Norm(x, 1) < math.Inf(1)) {
		return nil, ErrStalled
	}
	return x, nil
}

func (s *System) byColumn(op Operator, b []float64, width int, tolerance float64) ([]float64, error) {
	if width == 1 {
		return op.Solve(b, tolerance)
	}
	x := make([]float64, len(b))
	return x, parallel.Each(width, func(k int) error {
		column := make([]float64, s.lu.a.Rows())
		for i := range column {
			column[i] = b[i*width+k]
		}
		column, err := op.Solve(column, tolerance)
		for i, v := range column {
			x[i*width+k] = v
		}
		return err
	})
}
