package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/ddc"
)

// firstStage estimates the policy without the dynamic model: a logit on the
// terms of utility, with a free offset for each cell and action in place of the
// future. The model's own policy has this form, so the estimate is consistent.
//
// The offsets have a standard normal prior, which keeps thin cells near the
// plain logit. Newton's method eliminates them cell by cell.
func firstStage(ctx context.Context, p *ddc.Problem) (*ddc.Point, error) {
	const maxSteps, enough, longestOffsetStep = 50, 1e-6, 2
	pt, sizes := p.At(make([]float64, p.Size), make([]float64, len(p.Codes)*p.Actions)), p.Magnitudes()
	penalised := func(pt *ddc.Point) float64 { return pt.LogLik - floats.Dot(pt.Future, pt.Future)/2 }
	for range maxSteps {
		thetaStep, offsetStep := firstStageStep(pt, sizes)
		next := pt
		for length := min(1, longestOffsetStep/floats.Norm(offsetStep, math.Inf(1))); length > 1e-6; length /= 2 {
			theta, offsets := slices.Clone(pt.Theta), slices.Clone(pt.Future)
			floats.AddScaled(theta, length, thetaStep)
			floats.AddScaled(offsets, length, offsetStep)
			if tried := p.At(theta, offsets); penalised(tried) > penalised(pt) {
				next = tried
				break
			}
		}
		if gain := penalised(next) - penalised(pt); gain < enough || ctx.Err() != nil {
			return next, ctx.Err()
		}
		pt = next
	}
	return pt, nil
}

func firstStageStep(pt *ddc.Point, sizes []float64) (thetaStep, offsetStep []float64) {
	m, named, actions := pt.Moments(), len(pt.Parameters), pt.Actions
	gradient, h := make([]float64, pt.Size), mat.NewSymDense(pt.Size, nil)
	// For each cell, solved is the offsets' block of the Hessian solved against
	// their cross terms with each parameter, and last against their gradient.
	solved := make([]*mat.Dense, len(pt.Codes))
	for s, rows := range pt.Rows {
		if rows == 0 {
			continue
		}
		spread := func(j, l int) float64 { return rows * m.Spread[(s*m.Width+j)*m.Width+l] }
		block, cross := mat.NewDense(actions, actions, nil), mat.NewDense(actions, named+1, nil)
		for a := range actions {
			for j := range m.Width {
				if j < named {
					cross.Set(a, j, spread(named+a, j))
				} else {
					block.Set(a, j-named, spread(named+a, j))
				}
			}
			block.Set(a, a, block.At(a, a)+1)
			cross.Set(a, named, m.Residual[s*m.Width+named+a]-pt.Future[s*actions+a])
		}
		solved[s] = &mat.Dense{}
		_ = solved[s].Solve(block, cross) // the prior makes the block definite
		places := pt.Places[pt.Segment(s)]
		for j, k := range places {
			gradient[k] += m.Residual[s*m.Width+j] - mat.Dot(cross.ColView(j), solved[s].ColView(named))
			for l := j; l < named; l++ {
				h.SetSym(k, places[l], h.At(k, places[l])+spread(j, l)-mat.Dot(cross.ColView(j), solved[s].ColView(l)))
			}
		}
	}
	thetaStep, offsetStep = newCurvature(h, sizes).step(gradient), make([]float64, len(pt.Future))
	for i := range offsetStep {
		if x := solved[i/actions]; x != nil {
			offsetStep[i] = x.At(i%actions, named)
			for j, k := range pt.Places[pt.Segment(i/actions)] {
				offsetStep[i] -= x.At(i%actions, j) * thetaStep[k]
			}
		}
	}
	return thetaStep, offsetStep
}
