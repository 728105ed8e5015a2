package ddc

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Slopes are the derivatives of values with respect to θ.
type Slopes struct {
	V []float64 // by solved cell and parameter
	// Future is by cell, action and parameter. It is measured from the first
	// action's, since only differences move choices.
	Future []float64
}

// Slopes differentiates V under the policy. At a solution that is also the
// derivative of the fixed point, by the implicit function theorem.
func (pt *Point) Slopes(m *Moments) (*Slopes, error) {
	size, actions := pt.Size, pt.Actions
	d := &Slopes{V: make([]float64, pt.Solved*size), Future: make([]float64, len(pt.Share)*size)}
	for s := range pt.Solved {
		for j, k := range pt.Places[pt.Segment(s)] {
			d.V[s*size+k] = m.Mean[s*m.Width+j]
		}
	}
	if pt.Discount == 0 {
		return d, nil
	}
	var err error
	if d.V, err = pt.System().SolveMany(d.V, size, tight); err != nil {
		return nil, err
	}
	pt.Law.MulMany(d.Future, pt.Discount, d.V, size)
	for cell := range slices.Chunk(d.Future, actions*size) {
		for a := 1; a < actions; a++ {
			floats.Sub(cell[a*size:][:size], cell[:size])
		}
		clear(cell[:size])
	}
	return d, nil
}

// Lift adds to dst, which is as long as θ, the change in q that a vector like y
// stands for in a cell.
func (pt *Point) Lift(dst []float64, d *Slopes, s int, y []float64) {
	for j, k := range pt.Places[pt.Segment(s)] {
		dst[k] += y[j]
	}
	for a := 1; a < pt.Actions && pt.Discount > 0; a++ {
		floats.AddScaled(dst, y[len(pt.Parameters)+a], d.Future[(s*pt.Actions+a)*pt.Size:][:pt.Size])
	}
}

// Gradient returns the gradient of the log-likelihood.
func (pt *Point) Gradient(m *Moments, d *Slopes) []float64 {
	gradient := make([]float64, pt.Size)
	for s := range pt.Codes {
		pt.Lift(gradient, d, s, m.Residual[s*m.Width:][:m.Width])
	}
	return gradient
}

// Information returns the expected curvature of the log-likelihood, negated. It
// is never indefinite.
func (pt *Point) Information(m *Moments, d *Slopes) *mat.SymDense { return pt.curvature(m, d, pt.Rows) }

// Curvature returns minus the Hessian of the log-likelihood at a solution. The
// second derivative of V enters through one adjoint system.
func (pt *Point) Curvature(m *Moments, d *Slopes) (*mat.SymDense, error) {
	residuals := make([]float64, 0, len(pt.Share))
	for s := range pt.Codes {
		residuals = append(residuals, m.Residual[s*m.Width+len(pt.Parameters):][:pt.Actions]...)
	}
	lambda, err := pt.Adjoint(residuals, 1)
	if err != nil {
		return nil, err
	}
	weights := append([]float64(nil), pt.Rows...)
	floats.Sub(weights[:pt.Solved], lambda)
	return pt.curvature(m, d, weights), nil
}

// curvature sums, over cells, a weight times the covariance of dq/dθ.
func (pt *Point) curvature(m *Moments, d *Slopes, weights []float64) *mat.SymDense {
	size, w, named := pt.Size, m.Width, len(pt.Parameters)
	sum, lifted := make([]float64, size*size), make([]float64, size)
	for s, weight := range weights {
		for j := 0; j < w && weight != 0; j++ {
			clear(lifted)
			pt.Lift(lifted, d, s, m.Spread[(s*w+j)*w:][:w])
			if j < named {
				floats.AddScaled(sum[pt.Places[pt.Segment(s)][j]*size:][:size], weight, lifted)
				continue
			}
			for k, v := range d.Future[(s*pt.Actions+j-named)*size:][:size] {
				if v != 0 {
					floats.AddScaled(sum[k*size+k:(k+1)*size], weight*v, lifted[k:])
				}
			}
		}
	}
	return mat.NewSymDense(size, sum)
}
