package index

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// A step costs the examples times the square of the inputs, so both are limited.
const mostExamples, mostInputs = 100_000, 256

// Fit returns the model, which reads only some of the groups of inputs and has at
// most so many bends. It is nil if the inputs are too many, cannot be fitted, or
// explain the choices no better than a constant does.
func Fit(ctx context.Context, d Data, groups [][]int, bends int) *Model {
	const mostBends = 12
	const leastEvidence = 2 // that an index must gain on a constant, and bends on a line
	if d.Inputs == 0 || d.Inputs > mostInputs || d.Outputs < 2 {
		return nil
	}
	examples := neural.Thin(panel.Where(len(d.Examples), func(int) bool { return true }), mostExamples)
	m := start(d, examples)
	if m == nil {
		return nil
	}
	constant := m.only(nil).climb(ctx, d, examples, true)
	if m = m.climb(ctx, d, examples, true); m == nil || constant == nil {
		return nil
	}
	if m = m.choose(m.expand(d, examples, true), groups); m == nil || m.evidence < constant.evidence+leastEvidence {
		return nil
	}
	if m = m.climb(ctx, d, examples, true); m == nil {
		return nil
	}
	if bent := m.bent(d, examples, min(bends, mostBends)).climb(ctx, d, examples, true); bent != nil && bent.evidence > m.evidence+leastEvidence {
		return bent
	}
	return m
}

// HeldOut returns minus the log-likelihood of the examples that stop the networks,
// each under the model as it is when fitted without them.
func (m *Model) HeldOut(ctx context.Context, d Data) (misfit float64) {
	for member := range neural.Members {
		training, held := d.Split(member)
		refit := m.climb(ctx, d, neural.Thin(training, mostExamples), false)
		if refit == nil {
			return math.Inf(1)
		}
		misfit -= refit.expand(d, held, false).logLik
	}
	return misfit
}

// start has no weights yet, and the loadings along which the inputs and their
// sum move the choices most.
func start(d Data, examples []int32) *Model {
	k, actions, width := d.Inputs, d.Outputs, simd.Columns(d.Inputs)
	m := &Model{theta: make([]float64, k+2*actions), prior: prior{{1, 1}, {100, 100}, {1, 1}, {1, 1}}}
	x, second, moved := make([]float64, width), make([]float64, k*width), mat.NewDense(actions, k+1, nil)
	counts, total := slices.Repeat([]float64{0.5}, actions), make([]float64, k+1)
	for _, e := range examples {
		copy(x, d.X[int(d.Examples[e].Row)*k:][:k])
		simd.MulAdd(second, simd.Strided{Values: x, Down: 1}, x, k, 1, width)
		weight, row := d.Examples[e].Weight, moved.RawRowView(d.Action[e])
		floats.AddScaled(row[:k], weight, x[:k])
		row[k] += weight * floats.Sum(x)
		counts[d.Action[e]] += weight
	}
	for i := range k {
		m.inputs, m.second = append(m.inputs, i), append(m.second, second[i*width:][:k]...)
	}
	floats.Scale(1/float64(len(examples)), m.second)
	for a := range actions {
		floats.Add(total, moved.RawRowView(a))
	}
	_, _, bias, loading := m.parts(m.theta)
	for a, count := range counts {
		floats.AddScaled(moved.RawRowView(a), -count/floats.Sum(counts), total)
		floats.Scale(1/math.Sqrt(count), moved.RawRowView(a))
		bias[a] = math.Log(count)
	}
	var svd mat.SVD
	var directions mat.Dense
	if !svd.Factorize(moved, mat.SVDThinU) || !(svd.Values(nil)[0] > 0) {
		return nil
	}
	svd.UTo(&directions)
	for a, count := range counts {
		loading[a] = directions.At(a, 0) / math.Sqrt(count)
	}
	centre(bias)
	normalise(loading)
	return m
}

func centre(v []float64) { floats.AddConst(-floats.Sum(v)/float64(len(v)), v) }

func normalise(loading []float64) {
	centre(loading)
	floats.Scale(1/floats.Norm(loading, 2), loading)
}

// climb finds the posterior's mode by Fisher scoring, and may tune the prior on
// the way. It returns nil if the numbers break down or the context ends.
func (m *Model) climb(ctx context.Context, d Data, examples []int32, tune bool) *Model {
	const mostSteps, mostHalvings, settled = 30, 12, 0.1
	m = m.with(m.theta)
	for range mostSteps {
		q, solve := m.expand(d, examples, true), m.posterior
		if tune {
			solve = m.tune
		}
		post := solve(q)
		if post == nil || ctx.Err() != nil {
			return nil
		}
		gain := 0.0
		m.evidence = post.evidence
		for halvings := 0; halvings < mostHalvings && gain == 0; halvings++ {
			next := m.with(floats.AddScaledTo(make([]float64, len(m.theta)), m.theta, math.Ldexp(1, -halvings), post.step))
			_, _, _, loading := next.parts(next.theta)
			normalise(loading)
			if rise := next.expand(d, examples, false).logLik - next.penalty() - q.logLik + m.penalty(); rise > 0 {
				m, gain = next, rise
			}
		}
		if gain < settled {
			break
		}
	}
	return m
}

// choose keeps the groups of inputs that have the most evidence, among the few
// strongest, the many strongest and all. Every number of groups is as likely
// beforehand, so a choice among many sets must gain more.
func (m *Model) choose(q quadratic, groups [][]int) (best *Model) {
	groups = slices.DeleteFunc(slices.Clone(groups), func(g []int) bool { return len(g) == 0 })
	var covariance mat.SymDense
	if post := m.posterior(q); post == nil || post.factor.InverseTo(&covariance) != nil {
		return nil
	}
	strength := func(group []int) (sum float64) {
		for _, i := range group {
			sum += m.theta[i]*m.theta[i]/covariance.At(i, i) - 1
		}
		return sum
	}
	slices.SortStableFunc(groups, func(a, b []int) int { return cmp.Compare(strength(b), strength(a)) })
	for n := len(groups); n > 0; n -= 1 + n/10 {
		places := slices.Sorted(slices.Values(slices.Concat(groups[:n]...)))
		some := m.only(places)
		if post := some.tune(q.only(m, places)); post != nil {
			some.evidence = post.evidence - combin.LogGeneralizedBinomial(float64(len(groups)), float64(n))
			if best == nil || some.evidence > best.evidence {
				best = some
			}
		}
	}
	return best
}
