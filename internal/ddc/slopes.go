package ddc

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Moments summarise, for each cell, the vector y of an action: what multiplies
// each named parameter in its utility, and then an indicator of the action. The
// derivative of q is linear in y, so these give all the likelihood's derivatives.
type Moments struct {
	Width    int       // of y
	Mean     []float64 // under the policy
	Spread   []float64 // covariance under the policy, averaged over rows; Width² to a cell
	Residual []float64 // observed less expected, summed over decisions
}

// deviations sets y to the vector of each action in a group, less its mean.
func (pt *Point) deviations(y, mean []float64, g int) {
	named, width := len(pt.Parameters), len(mean)
	chance := pt.Chance[g*pt.Actions:][:pt.Actions]
	clear(y)
	clear(mean)
	for t, v := range pt.Values[g*len(pt.Terms):][:len(pt.Terms)] {
		if term := &pt.Terms[t]; term.Parameter != Known {
			y[term.Action*width+term.Parameter] += v
			mean[term.Parameter] += chance[term.Action] * v
		}
	}
	copy(mean[named:], chance)
	for a := range chance {
		y[a*width+named+a] = 1
		for j, m := range mean {
			y[a*width+j] -= m
		}
	}
}

// Moments computes the moments of every cell.
func (pt *Point) Moments() *Moments {
	cells, w := len(pt.Codes), len(pt.Parameters)+pt.Actions
	m := &Moments{Width: w, Mean: make([]float64, cells*w), Spread: make([]float64, cells*w*w), Residual: make([]float64, cells*w)}
	parallel.Ranges(cells, pt.cellGrain(), func(from, to int) {
		ys, mean := make([]float64, pt.Actions*w), make([]float64, w)
		for s := from; s < to; s++ {
			cellMean, spread, residual := m.Mean[s*w:][:w], m.Spread[s*w*w:][:w*w], m.Residual[s*w:][:w]
			for g := int(pt.Start[s]); g < int(pt.Start[s+1]); g++ {
				pt.deviations(ys, mean, g)
				for j, v := range mean {
					cellMean[j] += pt.Weight[g] * v
				}
				for a := range pt.Actions {
					y, n, weight := ys[a*w:][:w], pt.Count[g*pt.Actions+a], pt.Weight[g]*pt.Chance[g*pt.Actions+a]
					for j, v := range y {
						residual[j] += n * v
						row, scaled := spread[j*w:][:j+1], weight*v
						for l := range row {
							row[l] += scaled * y[l]
						}
					}
				}
			}
			for j := range w {
				for l := range j {
					spread[l*w+j] = spread[j*w+l]
				}
			}
		}
	})
	return m
}

// Tilt returns, for each cell, the covariance under the policy of y with a
// payoff, which is given by group and action.
func (pt *Point) Tilt(payoff []float64) []float64 {
	w := len(pt.Parameters) + pt.Actions
	tilt := make([]float64, len(pt.Codes)*w)
	parallel.Ranges(len(pt.Codes), pt.cellGrain(), func(from, to int) {
		ys, mean := make([]float64, pt.Actions*w), make([]float64, w)
		for s := from; s < to; s++ {
			for g := int(pt.Start[s]); g < int(pt.Start[s+1]); g++ {
				pt.deviations(ys, mean, g)
				for a := range pt.Actions {
					floats.AddScaled(tilt[s*w:][:w], pt.Weight[g]*pt.Chance[g*pt.Actions+a]*payoff[g*pt.Actions+a], ys[a*w:][:w])
				}
			}
		}
	})
	return tilt
}

// Slopes are the derivatives of values with respect to θ.
type Slopes struct {
	V [][]float64 // by parameter and solved cell
	// Future is by cell, action and parameter. It is measured from the first
	// action's, since only differences move choices.
	Future []float64
}

// Slopes differentiates V under the policy. At a solution that is also the
// derivative of the fixed point, by the implicit function theorem.
func (pt *Point) Slopes(m *Moments) (*Slopes, error) {
	size, actions := pt.Size, pt.Actions
	d := &Slopes{V: make([][]float64, size), Future: make([]float64, len(pt.Share)*size)}
	for k := range d.V {
		d.V[k] = make([]float64, pt.Solved)
	}
	for s := range pt.Solved {
		for j, k := range pt.Places[pt.Segment(s)] {
			d.V[k][s] = m.Mean[s*m.Width+j]
		}
	}
	if pt.Discount == 0 {
		return d, nil
	}
	pt.System()
	return d, pt.eachSystem(size, func(k int) (err error) {
		var future []float64
		d.V[k], future, err = pt.Accumulate(d.V[k])
		for i, v := range future {
			d.Future[i*size+k] = v - future[i-i%actions]
		}
		return err
	})
}

// eachSystem runs n solves, on several cores only where one is worth it.
func (pt *Point) eachSystem(n int, work func(k int) error) error {
	const smallLaw = 5000
	if len(pt.Law.Col) > smallLaw {
		return parallel.Each(n, work)
	}
	for k := range n {
		if err := work(k); err != nil {
			return err
		}
	}
	return nil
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
	lambda, err := pt.Adjoint(residuals)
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

// Scores visits each group and action that was observed, with the gradient of
// the log of its probability. The slice is reused.
func (pt *Point) Scores(d *Slopes, visit func(group, action int, score []float64)) {
	w := len(pt.Parameters) + pt.Actions
	ys, mean, score := make([]float64, pt.Actions*w), make([]float64, w), make([]float64, pt.Size)
	for s := range pt.Codes {
		for g := int(pt.Start[s]); g < int(pt.Start[s+1]) && pt.Rows[s] > 0; g++ {
			pt.deviations(ys, mean, g)
			for a := range pt.Actions {
				if pt.Count[g*pt.Actions+a] > 0 {
					clear(score)
					pt.Lift(score, d, s, ys[a*w:][:w])
					visit(g, a, score)
				}
			}
		}
	}
}

// clusterScores returns the gradient of each cluster's log-likelihood, one to a row.
func (pt *Point) clusterScores(d *Slopes) *mat.Dense {
	clusters := pt.Sample.Clusters()
	scores, w := mat.NewDense(int(clusters[len(clusters)-1])+1, pt.Size, nil), len(pt.Parameters)+pt.Actions
	ys, mean := make([]float64, pt.Actions*w), make([]float64, w)
	for row, g := range pt.Of {
		pt.deviations(ys, mean, int(g))
		pt.Lift(scores.RawRowView(int(clusters[row])), d, int(pt.Cell[row]), ys[int(pt.Sample.Action[row])*w:][:w])
	}
	return scores
}
