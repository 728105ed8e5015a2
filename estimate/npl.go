package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/ddc"
)

// pseudoLikelihood values the future by a fixed policy, which makes q linear in
// θ, and maximises the resulting logit. Its policy is the next one to fix.
func pseudoLikelihood(ctx context.Context, policy *ddc.Point, sizes []float64) (*ascent, error) {
	slopes, err := policy.Slopes(policy.Moments())
	if err != nil {
		return nil, err
	}
	flow := slices.Clone(policy.Value) // expected utility and shock of today alone
	for i, share := range policy.Share {
		flow[i/policy.Actions] -= share * policy.Future[i]
	}
	_, future, err := policy.Accumulate(flow)
	if err != nil {
		return nil, err
	}
	move := func(_ *ascent, theta []float64) (*ddc.Point, error) {
		moved, change := slices.Clone(future), floats.SubTo(make([]float64, len(theta)), theta, policy.Theta)
		for i := range moved {
			moved[i] += floats.Dot(slopes.Future[i*len(theta):][:len(theta)], change)
		}
		return policy.At(theta, moved), nil
	}
	a := &ascent{Point: policy.At(policy.Theta, future), slopes: slopes}
	// The θ of a first stage is static, and can be far too large once the future counts.
	if origin, _ := move(a, make([]float64, policy.Size)); origin.LogLik > a.LogLik {
		a.Point = origin
	}
	return a, a.climb(ctx, objective{
		move: move,
		derive: func(a *ascent) ([]float64, error) {
			a.moments = a.Moments()
			gradient := a.Gradient(a.moments, slopes)
			a.step = newCurvature(a.Information(a.moments, slopes), sizes).step(gradient)
			return gradient, nil
		},
	})
}

// solved replaces a pseudo-likelihood's policy by that of the model at its θ.
func (a *ascent) solved() (*ascent, error) {
	var err error
	if a.Point, err = a.Solve(a.Theta, nil); err != nil {
		return nil, err
	}
	return a, a.differentiate()
}

// ccp is the two-step estimator: one pseudo-likelihood, from a policy that is
// estimated without the model.
func ccp(ctx context.Context, p *ddc.Problem, _ []float64) (*ascent, error) {
	policy, err := firstStage(ctx, p)
	if err != nil {
		return nil, err
	}
	a, err := pseudoLikelihood(ctx, policy, p.Magnitudes())
	if err != nil {
		return nil, err
	}
	return a.solved()
}

// npl repeats the pseudo-likelihood until the policy reproduces itself. There
// its first-order conditions are those of nfxp.
func npl(ctx context.Context, p *ddc.Problem, start []float64) (*ascent, error) {
	const samePolicy = 1e-9
	policy, err := firstStage(ctx, p)
	if floats.Norm(start, 1) > 0 {
		policy, err = p.Solve(start, nil)
	}
	if err != nil {
		return nil, err
	}
	sizes := p.Magnitudes()
	for rounds := 1; ; rounds++ {
		a, err := pseudoLikelihood(ctx, policy, sizes)
		if err != nil {
			return nil, err
		}
		still := floats.Distance(a.Share, policy.Share, math.Inf(1)) < samePolicy
		if policy = a.Point; still || !a.converged || rounds == maxIterations {
			a.converged, a.iterations = a.converged && still, rounds
			return a.solved()
		}
	}
}
