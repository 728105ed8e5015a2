package index

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// prior has a normal law around 0 for each part of theta.
type prior [4]precisions

// precisions are those of one part, along its pattern and apart from it. The first
// is never the greater, so a pattern is favoured if the data shows it, and else
// is a direction like any other.
type precisions struct{ along, apart float64 }

// block is a part of theta with its prior.
type block struct {
	*precisions
	from    int
	pattern []float64 // of length 1, or all 0
	least   float64   // of the precisions
}

// blocks gives the weights the pattern of being equal, as when the inputs measure
// one thing. Biases and loadings have that of rising evenly, as when the actions
// are amounts.
func (m *Model) blocks() []block {
	const vague, stiff = 1e-2, 10 // stiff keeps the bends within a few times the line
	weights, link, bias, _ := m.parts(m.theta)
	k, shared := len(weights), len(weights)+len(link)
	rising := floats.Span(make([]float64, len(bias)), 0, 1)
	normalise(rising)
	return []block{
		{&m.prior[0], 0, slices.Repeat([]float64{1 / math.Sqrt(float64(k))}, k), vague},
		{&m.prior[1], k, make([]float64, len(link)), stiff},
		{&m.prior[2], shared, rising, vague},
		{&m.prior[3], shared + len(bias), rising, vague},
	}
}

// squares splits the part's sum of squares.
func (b block) squares(theta []float64) (along, apart float64) {
	part := theta[b.from:][:len(b.pattern)]
	along = math.Pow(floats.Dot(part, b.pattern), 2)
	return along, max(floats.Dot(part, part)-along, 0)
}

// dimensions splits the number of its parameters.
func (b block) dimensions() (along, apart float64) {
	along = math.Round(floats.Norm(b.pattern, 2))
	return along, float64(len(b.pattern)) - along
}

// ratio returns a precision within its bounds.
func (b block) ratio(determined, squares float64) float64 {
	const most = 1e7
	if determined <= 0 || determined >= most*squares {
		return most
	}
	return max(determined/squares, b.least)
}

// penalty returns minus the log of the prior's density, up to a constant.
func (m *Model) penalty() (sum float64) {
	for _, b := range m.blocks() {
		along, apart := b.squares(m.theta)
		one, rest := b.dimensions()
		sum += (b.along*along + b.apart*apart - one*math.Log(b.along) - rest*math.Log(b.apart)) / 2
	}
	return sum
}

// precision returns the prior's, as a matrix.
func (m *Model) precision() *mat.SymDense {
	s := mat.NewSymDense(len(m.theta), nil)
	for _, b := range m.blocks() {
		for i, v := range b.pattern {
			for j, other := range b.pattern[:i] {
				s.SetSym(b.from+i, b.from+j, (b.along-b.apart)*v*other)
			}
			s.SetSym(b.from+i, b.from+i, b.apart+(b.along-b.apart)*v*v)
		}
	}
	return s
}

// posterior is the normal law that a quadratic and a prior make.
type posterior struct {
	step     []float64 // from the model's parameters to its mean
	evidence float64   // the log of the marginal likelihood, up to a constant
	factor   mat.Cholesky
}

// posterior returns nil if the numbers have broken down.
func (m *Model) posterior(q quadratic) *posterior {
	const rigid = 1e9 // against a step that changes the length of the loadings
	s, n := m.precision(), len(m.theta)
	var pull mat.VecDense
	pull.MulVec(s, mat.NewVecDense(n, m.theta))
	pull.SubVec(mat.NewVecDense(n, q.gradient), &pull)
	_, _, _, loading := m.parts(m.theta)
	s.SymRankOne(s, rigid, mat.NewVecDense(n, slices.Concat(make([]float64, n-len(loading)), loading)))
	p := &posterior{step: make([]float64, n)}
	step := mat.NewVecDense(n, p.step)
	if s.AddSym(s, q.information()); !p.factor.Factorize(s) || p.factor.SolveVecTo(step, &pull) != nil {
		return nil
	}
	p.evidence = q.logLik - m.penalty() + (mat.Dot(step, &pull)-p.factor.LogDet())/2
	return p
}

// tune moves the prior towards the most evidence, by MacKay's updates: a precision
// is the number of parameters that the data determines, over their sum of squares.
// The weights keep the prior of the linear model, or they and the bends would trade
// their sizes. It returns the last posterior.
func (m *Model) tune(q quadratic) *posterior {
	const rounds = 8
	blocks := m.blocks()
	if len(m.bends) > 0 {
		blocks = blocks[1:]
	}
	for range rounds {
		var covariance mat.SymDense
		post := m.posterior(q)
		if post == nil || post.factor.InverseTo(&covariance) != nil {
			return nil
		}
		mean := floats.AddTo(post.step, post.step, m.theta)
		for _, b := range blocks {
			if len(b.pattern) == 0 {
				continue
			}
			own, pattern := covariance.SliceSym(b.from, b.from+len(b.pattern)), mat.NewVecDense(len(b.pattern), b.pattern)
			variance := mat.Inner(pattern, own, pattern)
			one, rest := b.dimensions()
			one, rest = one-b.along*variance, rest-b.apart*(mat.Trace(own)-variance)
			along, apart := b.squares(mean)
			if b.along, b.apart = b.ratio(one, along), b.ratio(rest, apart); b.along > b.apart || len(b.pattern) < 3 {
				b.apart = b.ratio(one+rest, along+apart)
				b.along = b.apart
			}
		}
	}
	return m.posterior(q)
}
