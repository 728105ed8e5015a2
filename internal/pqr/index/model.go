// Package index fits a policy that depends on its inputs through one weighted sum.
// It has about one parameter for each input, and priors that the data tunes, so it
// finds many weak effects that a network would lose in its noise.
package index

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// Data is a sample of choices.
type Data struct {
	*neural.Task
	Action []int // by example
}

// Model gives action a the score bias[a] + loading[a]·f, where
//
//	z = weights·x
//	f = z + spread·Σ link[j]·bend_j(z / spread)
//
// and spread is the root of the mean square of z. The loadings have a length of 1.
// So the weights alone set the size of f, and their prior cannot be evaded.
type Model struct {
	inputs []int     // those that are read
	theta  []float64 // weights, link, bias and loading
	bends  []bend
	second []float64 // the inputs' mean products, by pair of all of them
	prior  prior
	// evidence is the log of the marginal likelihood, up to a constant.
	evidence float64
}

// bend is a smooth hinge, less the line that is nearest to it.
type bend struct{ knot, level, slope float64 }

// sharpness is how many of a hinge's widths make one spread.
const sharpness = 4

// parts splits anything that is laid out like theta.
func (m *Model) parts(all []float64) (weights, link, bias, loading []float64) {
	k, shared := len(m.inputs), len(m.inputs)+len(m.bends)
	actions := (len(all) - shared) / 2
	return all[:k], all[k:shared], all[shared:][:actions], all[shared+actions:]
}

func (m *Model) with(theta []float64) *Model {
	next := *m
	next.theta = theta
	return &next
}

// spread also returns its gradient in the weights.
func (m *Model) spread(inputs int) (spread float64, gradient []float64) {
	const least = 1e-12
	weights, _, _, _ := m.parts(m.theta)
	gradient = make([]float64, len(weights))
	for i, one := range m.inputs {
		for j, other := range m.inputs {
			gradient[i] += m.second[one*inputs+other] * weights[j]
		}
	}
	spread = max(math.Sqrt(max(floats.Dot(weights, gradient), 0)), least)
	floats.Scale(1/spread, gradient)
	return spread, gradient
}

// gather copies an example's inputs into x, and returns z.
func (m *Model) gather(x []float64, d Data, example int32) float64 {
	row := d.X[int(d.Examples[example].Row)*d.Inputs:]
	for i, input := range m.inputs {
		x[i] = row[input]
	}
	return floats.Dot(x[:len(m.inputs)], m.theta[:len(m.inputs)])
}

// bent returns a linear model with room for some bends, at quantiles of z.
func (m *Model) bent(d Data, examples []int32, count int) *Model {
	spread, _ := m.spread(d.Inputs)
	x, u := make([]float64, len(m.inputs)), make([]float64, len(examples))
	for i, e := range examples {
		u[i] = m.gather(x, d, e) / spread
	}
	if slices.Sort(u); u[0] == u[len(u)-1] {
		return m
	}
	next := m.with(slices.Insert(slices.Clone(m.theta), len(m.inputs), make([]float64, count)...))
	hinges := make([]float64, simd.Columns(len(u)))
	for j := range count {
		b := bend{knot: u[(2*j+1)*len(u)/(2*count)]}
		for i, v := range u {
			hinges[i] = sharpness * (v - b.knot)
		}
		simd.Squareplus(hinges, nil)
		b.level, b.slope = stat.LinearRegression(u, hinges[:len(u)], nil, false)
		next.bends = append(next.bends, b)
	}
	return next
}

// only returns a linear model with some of its inputs, given by their places.
func (m *Model) only(places []int) *Model {
	next := *m
	next.inputs, next.theta = nil, nil
	for _, i := range places {
		next.inputs, next.theta = append(next.inputs, m.inputs[i]), append(next.theta, m.theta[i])
	}
	next.theta = append(next.theta, m.theta[len(m.inputs):]...)
	return &next
}

// Ridge returns the model in the form that a network can hold.
func (m *Model) Ridge(inputs int) neural.Ridge {
	weights, link, bias, loading := m.parts(m.theta)
	spread, _ := m.spread(inputs)
	r := neural.Ridge{Direction: make([]float64, inputs), Slope: spread, Sharpness: sharpness, Bias: slices.Clone(bias), Loading: loading}
	for i, input := range m.inputs {
		r.Direction[input] = weights[i] / spread
	}
	for j, b := range m.bends {
		height := spread * link[j]
		r.Knots, r.Heights, r.Slope = append(r.Knots, b.knot), append(r.Heights, height), r.Slope-height*b.slope
		floats.AddScaled(r.Bias, -height*b.level, loading)
	}
	return r
}
