package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/ddc"
)

// estimators each return the solved model at their estimate.
var estimators = map[string]func(ctx context.Context, p *ddc.Problem, start []float64) (*ascent, error){
	"nfxp": nfxp, "npl": npl, "ccp": ccp,
}

// ascent is a search for a maximum, and where it stands.
type ascent struct {
	*ddc.Point
	moments    *ddc.Moments
	slopes     *ddc.Slopes
	step       []float64 // Newton's, from here
	iterations int
	converged  bool
}

// objective is a log-likelihood to maximise.
type objective struct {
	// move evaluates it at θ, which is near the current point.
	move func(a *ascent, theta []float64) (*ddc.Point, error)
	// derive sets the moments, the slopes and the step, and returns the gradient.
	derive func(a *ascent) ([]float64, error)
}

const (
	maxIterations = 200
	// settled is the Newton decrement at which the search ends. θ is then within
	// about 3e-6 standard errors of the maximum.
	settled = 1e-11
	// quadratic is the decrement below which a step's gain drowns in rounding,
	// so that it is taken on trust.
	quadratic = 1e-4
)

// climb is Newton's method with step halving.
func (a *ascent) climb(ctx context.Context, f objective) error {
	for a.converged = false; ctx.Err() == nil; a.iterations++ {
		gradient, err := f.derive(a)
		if err != nil {
			return err
		}
		decrement := floats.Dot(gradient, a.step)
		if a.converged = decrement < settled; a.converged || a.iterations >= maxIterations || math.IsNaN(decrement) {
			return nil
		}
		next := a.lineSearch(f, decrement)
		if next == nil {
			return nil
		}
		a.Point = next
	}
	return ctx.Err()
}

// lineSearch halves the step until it gains. If it gains far less than promised, it
// goes on halving while that helps: such a step may have leapt to where every
// choice is certain, and there is no curvature to find the way back by.
func (a *ascent) lineSearch(f objective, decrement float64) (best *ddc.Point) {
	theta := make([]float64, len(a.Theta))
	for length := 1.0; length > 1e-15; length /= 2 {
		pt, err := f.move(a, floats.AddScaledTo(theta, a.Theta, length, a.step))
		switch {
		case err != nil:
		case decrement < quadratic && pt.LogLik > a.LogLik-quadratic:
			return pt
		case best != nil && !(pt.LogLik > best.LogLik):
			return best
		case pt.LogLik >= a.LogLik+length*decrement/4:
			return pt
		case pt.LogLik > a.LogLik:
			best = pt
		}
	}
	return best
}

// differentiate sets the moments and slopes of a solved model.
func (a *ascent) differentiate() (err error) {
	a.moments = a.Moments()
	a.slopes, err = a.Slopes(a.moments)
	return err
}

// nfxp solves the Bellman equation at every θ. It steps by the exact Hessian
// where that is negative definite, and else by the expected one. An iteration
// costs about Size+4 sparse solves and five passes over the distinct rows.
func nfxp(ctx context.Context, p *ddc.Problem, start []float64) (*ascent, error) {
	pt, err := p.Solve(start, nil)
	if err != nil {
		return nil, err
	}
	a, sizes := &ascent{Point: pt}, p.Magnitudes()
	return a, a.climb(ctx, objective{
		move: func(a *ascent, theta []float64) (*ddc.Point, error) {
			guess, change := slices.Clone(a.V), floats.SubTo(make([]float64, p.Size), theta, a.Theta)
			for s := range guess {
				guess[s] += floats.Dot(a.slopes.V[s*p.Size:][:p.Size], change)
			}
			return p.Solve(theta, guess)
		},
		derive: func(a *ascent) ([]float64, error) {
			if err := a.differentiate(); err != nil {
				return nil, err
			}
			h, err := a.Curvature(a.moments, a.slopes)
			if err != nil {
				return nil, err
			}
			c, gradient := newCurvature(h, sizes), a.Gradient(a.moments, a.slopes)
			if c.definite() == nil {
				c = newCurvature(a.Information(a.moments, a.slopes), sizes)
			}
			a.step = c.step(gradient)
			return gradient, nil
		},
	})
}
