package discretize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// blockRows is the number of rows that are worked on together, in the nearest cache.
const blockRows = 256

// chooser evaluates the choice model on a block of decisions. Each of its
// vectors has a place for each of them.
type chooser struct {
	*choiceModel
	n        int
	features [][]float64 // a shift's is all 1
	state    []int32
	action   []int16
	weights  []float64 // empty if each is 1; else residual, variance and logLik carry them

	// These are by action. With two actions, only the second's are set, and p is not.
	p, residual, variance [][]float64
	chosen, spare         []float64 // chosen is the probability of the action taken
}

// chooser lends one until it is released.
func (m *choiceModel) chooser() *chooser {
	if c, ok := m.choosers.Get().(*chooser); ok {
		return c
	}
	vectors := func(n int) [][]float64 { return slices.Collect(slices.Chunk(make([]float64, n*blockRows), blockRows)) }
	ones := slices.Repeat([]float64{1}, blockRows)
	return &chooser{
		choiceModel: m, features: append(slices.Repeat([][]float64{ones}, m.shifts), vectors(m.slopes())...),
		state: make([]int32, blockRows), action: make([]int16, blockRows),
		p: vectors(m.actions), residual: vectors(m.actions), variance: vectors(m.actions),
		chosen: make([]float64, blockRows), spare: make([]float64, blockRows),
	}
}

func (c *chooser) release() { c.choosers.Put(c) }

// load takes up to blockRows decisions.
func (c *chooser) load(source *decisions, rows []int32) {
	c.n = len(rows)
	state, action, states, actions := c.state[:len(rows)], c.action[:len(rows)], source.state, source.action
	for i, row := range rows {
		state[i], action[i] = states[row], actions[row]
	}
	if c.weights = c.weights[:0]; source.weights != nil {
		c.weights = gatherInto(c.weights, source.weights, rows)
	}
	for j, column := range source.x {
		x := c.features[c.shifts+j][:len(rows)]
		for i, row := range rows {
			x[i] = float64(column[row])
		}
	}
}

// start sets each action's value, which p holds for now, to its offset.
func (c *chooser) start() {
	offsets, actions := c.offsets, c.actions
	for a := segment.Bit(actions == 2); a < actions; a++ {
		q := c.p[a][:c.n]
		for i, state := range c.state[:len(q)] {
			q[i] = offsets[int(state)*actions+a]
		}
	}
}

// predict evaluates the loaded decisions under one segment's coefficients.
func (c *chooser) predict(coefficients []float64) {
	c.start()
	for f, a := range c.acts {
		floats.AddScaled(c.p[a][:c.n], coefficients[f], c.features[f][:c.n])
	}
	c.finish()
}

// predictEach evaluates each under its own segment's, from a table of them all.
func (c *chooser) predictEach(table []float64, segments []int32) {
	c.start()
	width := len(c.acts)
	for f, a := range c.acts {
		q, x := c.p[a][:c.n], c.features[f][:c.n]
		for i, seg := range segments[:c.n] {
			q[i] += table[int(seg)*width+f] * x[i]
		}
	}
	c.finish()
}

// leastChance keeps the logarithm of a probability finite.
const leastChance = 1e-100

func (c *chooser) finish() {
	if c.actions > 2 {
		c.softmax()
	} else {
		c.logistic()
	}
	for a := segment.Bit(c.actions == 2); a < c.actions && len(c.weights) > 0; a++ {
		floats.Mul(c.residual[a][:c.n], c.weights)
		floats.Mul(c.variance[a][:c.n], c.weights)
	}
}

func (c *chooser) logistic() {
	odds, residual, variance, chosen := c.p[1][:c.n], c.residual[1][:c.n], c.variance[1][:c.n], c.chosen[:c.n]
	simd.Exponentiate(odds)
	for i, a := range c.action[:c.n] {
		first := 1 / (1 + odds[i])
		p := [2]float64{first, odds[i] * first}
		residual[i], variance[i], chosen[i] = float64(a)-p[1], p[0]*p[1], p[a&1]+leastChance
	}
}

func (c *chooser) softmax() {
	top, total := c.spare[:c.n], c.chosen[:c.n]
	copy(top, c.p[0])
	for _, q := range c.p[1:] {
		for i, v := range q[:c.n] {
			top[i] = max(top[i], v)
		}
	}
	clear(total)
	for _, q := range c.p {
		floats.Sub(q[:c.n], top)
		simd.Exponentiate(q[:c.n])
		floats.Add(total, q[:c.n])
	}
	for a, p := range c.p {
		floats.Div(p[:c.n], total)
		residual, variance := c.residual[a][:c.n], c.variance[a][:c.n]
		for i, v := range p[:c.n] {
			residual[i], variance[i] = -v, v*(1-v)
		}
	}
	for i, a := range c.action[:c.n] {
		c.residual[a][i]++
		c.chosen[i] = c.p[a][i] + leastChance
	}
}

// logLik is that of the decisions last evaluated.
func (c *chooser) logLik() float64 {
	sum, product := 0.0, 1.0 // a logarithm for each row would cost as much as all else
	if len(c.weights) > 0 {
		for i, weight := range c.weights {
			sum += weight * math.Log(c.chosen[i])
		}
		return sum
	}
	for _, p := range c.chosen[:c.n] {
		if product *= p; product < 1e-200 {
			sum, product = sum+math.Log(product), 1
		}
	}
	return sum + math.Log(product)
}

// accumulate adds their gradient, and the upper half of their curvature.
func (c *chooser) accumulate(curvature, gradient []float64) {
	for f, a := range c.acts {
		x, line := c.features[f][:c.n], curvature[f*len(c.acts):]
		gradient[f] += simd.WeightedDot(x, c.residual[a], c.features[0])
		if c.actions > 2 {
			if floats.MulTo(c.spare[:c.n], x, c.p[a][:c.n]); len(c.weights) > 0 {
				floats.Mul(c.spare[:c.n], c.weights)
			}
		}
		for l := f; l < len(c.acts); l++ {
			if b := c.acts[l]; b == a {
				line[l] += simd.WeightedDot(x, c.variance[a], c.features[l])
			} else {
				line[l] -= simd.WeightedDot(c.spare[:c.n], c.p[b], c.features[l])
			}
		}
	}
}
