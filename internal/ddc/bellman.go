package ddc

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/sparse"
)

// ErrUnsolved is the error of a Bellman equation that Newton's method did not solve.
var ErrUnsolved = errors.New("the Bellman equation was not solved")

// Point is the policy that some parameters and continuation values give.
type Point struct {
	*Problem
	Theta  []float64
	V      []float64 // by solved cell; nil unless Future came from it
	Future []float64 // β·P·V, by cell and action
	Value  []float64 // the mean over a cell's rows of log Σ exp q
	Share  []float64 // the mean choice probabilities, by cell and action
	Chance []float64 // the choice probabilities of a learned policy; see Chances
	LogLik float64

	coefficients [][]float64 // by segment and term
	flow         []float64   // the utility that a cell's groups share, by cell and action
	system       *sparse.System
}

func (p *Problem) newPoint(theta []float64) *Point {
	cells, actions := len(p.Codes), p.Actions
	pt := &Point{
		Problem: p, Theta: slices.Clone(theta), Value: make([]float64, cells), Share: make([]float64, cells*actions),
		coefficients: p.Coefficients(theta, p.Places), flow: make([]float64, cells*actions),
	}
	for s := range cells {
		for t, c := range pt.coefficients[p.Segment(s)] {
			if p.Values[t].ByCell {
				pt.flow[s*actions+p.Terms[t].Action] += c * p.Values[t].Values[s]
			}
		}
	}
	return pt
}

// choose computes the policy in a range of cells, and adds their log-likelihood.
func (pt *Point) choose(first, last int) {
	actions := pt.Actions
	logLiks := make([]float64, last-first)
	clear(pt.Value[first:last])
	clear(pt.Share[first*actions : last*actions])
	pt.eachBatch(first, last, func(b *batch) {
		for _, r := range b.runs {
			if pt.Value[r.cell] += r.dot(b.weight, b.total); b.first+r.to == int(pt.Start[r.cell+1]) {
				pt.Value[r.cell] += r.level
			}
			for a, chance := range b.chance {
				pt.Share[r.cell*actions+a] += r.dot(b.weight, chance)
			}
			for a := 0; a < actions && pt.Count != nil; a++ {
				sum, counts := 0.0, pt.Count[(b.first+r.from)*actions+a:]
				for i, log := range b.log[a][r.from:r.to] {
					sum += counts[i*actions] * log
				}
				logLiks[r.cell-first] += sum
			}
		}
	})
	pt.LogLik += floats.SumCompensated(logLiks)
}

// At returns the policy under given continuation values, which it keeps.
func (p *Problem) At(theta, future []float64) *Point {
	pt := p.newPoint(theta)
	pt.Future = future
	pt.choose(0, len(p.Codes))
	return pt
}

// Solve finds the fixed point of the Bellman equation by Newton's method, which
// here is policy iteration and so converges from any start. start may be nil.
func (p *Problem) Solve(theta, start []float64) (*Point, error) {
	const maxSteps = 200
	pt := p.newPoint(theta)
	pt.V, pt.Future = make([]float64, p.Solved), make([]float64, len(pt.Share))
	copy(pt.V, start)
	residual, before := make([]float64, p.Solved), math.Inf(1)
	for range maxSteps {
		p.discount(pt.Future[:p.Solved*p.Actions], pt.V)
		pt.LogLik, pt.system = 0, nil
		pt.choose(0, p.Solved)
		floats.SubTo(residual, pt.Value[:p.Solved], pt.V)
		size, scale := floats.Norm(residual, math.Inf(1)), 1+floats.Norm(pt.V, math.Inf(1))
		if floats.HasNaN(residual) || math.IsInf(size, 0) {
			break
		}
		if p.Discount == 0 {
			copy(pt.V, pt.Value)
		}
		// Near the limit of rounding, a step that does not help ends the search.
		if p.Discount == 0 || size <= 1e-14*scale || size <= 1e-11*scale && size > before/4 {
			if p.Solved < len(p.Codes) {
				p.discount(pt.Future, pt.V)
				pt.choose(p.Solved, len(p.Codes))
			}
			return pt, nil
		}
		step, err := pt.System().Solve(residual, p.stepTolerance(size, scale))
		if err != nil {
			return nil, errors.Join(ErrUnsolved, err)
		}
		floats.Add(pt.V, step)
		before = size
	}
	return nil, ErrUnsolved
}

// stepTolerance returns how closely a Newton step is worth solving, given the
// size of the residual and of V. The step leaves a residual near size² in any
// case, and what is left is multiplied by up to 1/(1-β) in V.
func (p *Problem) stepTolerance(size, scale float64) float64 {
	const finest, roughest = 1e-7, 0.01
	return min(roughest, max(finest, min(size, 1)*(1-p.Discount)/5, 1e-16*scale/size))
}

// tight is the relative tolerance of the linear systems behind derivatives.
const tight = 1e-11

// Accumulate returns the expected discounted sum of a flow under the policy, by
// solved cell, and the continuation value of that, by cell and action.
func (pt *Point) Accumulate(flow []float64) (total, future []float64, err error) {
	if total, err = pt.System().Solve(flow[:pt.Solved], tight); err != nil {
		return nil, nil, err
	}
	future = make([]float64, len(pt.Share))
	pt.discount(future, total)
	return total, future, nil
}

// Adjoint is the transpose of Accumulate: it turns weights on the continuation
// values into weights on the flow, by solved cell. Both have n columns.
func (pt *Point) Adjoint(weights []float64, n int) ([]float64, error) {
	b := make([]float64, pt.Solved*n)
	pt.Law.MulManyTransposed(b, pt.Discount, weights, n)
	return pt.System().SolveManyTransposed(b, n, tight)
}
