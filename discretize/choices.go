package discretize

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

const (
	maxSlopes = 8
	// Precisions of the normal priors on a segment's coefficients, and on a state's offsets.
	coefficientRidge = 0.04
	offsetRidge      = 1
)

// choiceModel is a static logit that stands in for the dynamic model while
// segments are sought. All segments share an offset for each state and action,
// which absorbs the future. Each has its own shifts, and its own slopes on the
// inputs of utility.
type choiceModel struct {
	*dataset
	shifts  int       // one for each action but the first
	acts    []int     // the action that each feature belongs to: shifts, then slopes
	x       []float32 // standardised slope values, by decision and slope
	offsets []float64 // by state and action
}

func (m *choiceModel) slopes() int { return len(m.acts) - m.shifts }

// standardise clips the outer values, which would else dominate a slope. It
// returns nil for a constant.
func standardise(values []float64) []float64 {
	sample := panel.Gather(values, spread(len(values), edgeSample))
	slices.Sort(sample)
	low, high := sample[len(sample)/500], sample[len(sample)-1-len(sample)/500]
	if low == high {
		return nil
	}
	z := make([]float64, len(values))
	for i, v := range values {
		z[i] = min(max(v, low), high)
	}
	mean, deviation := stat.PopMeanStdDev(z, nil)
	floats.AddConst(-mean, z)
	floats.Scale(1/deviation, z)
	return z
}

func newChoiceModel(d *dataset) *choiceModel {
	m := &choiceModel{dataset: d, shifts: d.actions - 1, offsets: make([]float64, len(d.States)*d.actions)}
	for a := 1; a < d.actions; a++ {
		m.acts = append(m.acts, a)
	}
	slopes := d.pickSlopes()
	m.x = make([]float32, d.Len()*len(slopes))
	for j, s := range slopes {
		m.acts = append(m.acts, s.action)
		for row, v := range s.z {
			m.x[row*len(slopes)+j] = float32(v)
		}
	}
	return m
}

type slope struct {
	z        []float64
	action   int
	strength float64
}

// pickSlopes returns the inputs and ordered state variables that bear most on
// choices, each with the action that it bears on, and none twice.
func (d *dataset) pickSlopes() []slope {
	var columns [][]float64
	for _, source := range slices.Sorted(maps.Keys(d.Inputs)) {
		columns = append(columns, d.Inputs[source])
	}
	for k := range d.Axes {
		if d.Axes[k].Kind != panel.Categories {
			levels := make([]float64, d.Len())
			for row, state := range d.State {
				levels[row] = float64(d.States[state][k])
			}
			columns = append(columns, levels)
		}
	}
	var slopes []slope
	counts := d.actionCounts(d.all)
	for _, values := range columns {
		s := slope{z: standardise(values), action: 1}
		alike := func(other slope) bool { return math.Abs(floats.Dot(s.z, other.z)) > 0.95*float64(d.Len()) }
		if s.z == nil || slices.ContainsFunc(slopes, alike) {
			continue
		}
		sums := make([]float64, d.actions)
		for row, a := range d.Action {
			sums[a] += s.z[row]
		}
		for a, sum := range sums {
			if strength := sum * sum / float64(counts[a]+1); strength > s.strength && (a > 0 || d.actions > 2) {
				s.action, s.strength = a, strength
			}
		}
		slopes = append(slopes, s)
	}
	slices.SortStableFunc(slopes, func(a, b slope) int { return cmp.Compare(b.strength, a.strength) })
	return slopes[:min(len(slopes), maxSlopes)]
}

// chooser evaluates the model on one decision at a time.
type chooser struct {
	*choiceModel
	features []float64
	q, p     []float64 // by action
}

func (m *choiceModel) newChooser() *chooser {
	return &chooser{m, slices.Repeat([]float64{1}, len(m.acts)), make([]float64, m.actions), make([]float64, m.actions)}
}

// at sets the features and probabilities of a decision, and returns the
// probability of its action.
func (c *chooser) at(row int32, coefficients []float64) float64 {
	const least = 1e-100
	slopes := c.slopes()
	if c.actions == 2 { // every feature then belongs to the second action
		q := c.offsets[2*c.State[row]+1] + coefficients[0]
		for j, v := range c.x[int(row)*slopes:][:slopes] {
			c.features[1+j] = float64(v)
			q += coefficients[1+j] * float64(v)
		}
		c.p[1] = 1 / (1 + math.Exp(-q))
		c.p[0] = 1 - c.p[1]
		return c.p[c.Action[row]] + least
	}
	for j, v := range c.x[int(row)*slopes:][:slopes] {
		c.features[c.shifts+j] = float64(v)
	}
	copy(c.q, c.offsets[int(c.State[row])*c.actions:])
	for f, a := range c.acts {
		c.q[a] += coefficients[f] * c.features[f]
	}
	ddc.Softmax(c.p, c.q)
	return c.p[c.Action[row]] + least
}

// accumulate adds the last decision's curvature and then its gradient to sums.
func (c *chooser) accumulate(sums []float64, row int32) {
	width := len(c.features)
	gradient := sums[width*width:][:width]
	if c.actions == 2 {
		residual, variance := float64(c.Action[row])-c.p[1], c.p[0]*c.p[1]
		for f, x := range c.features {
			gradient[f] += residual * x
			line := sums[f*width:][:width]
			for l := f; l < width; l++ {
				line[l] += variance * x * c.features[l]
			}
		}
		return
	}
	for f, a := range c.acts {
		gradient[f] += c.residual(row, a) * c.features[f]
		scaled, line := c.p[a]*c.features[f], sums[f*width:][:width]
		for l := f; l < width; l++ {
			spread := -c.p[c.acts[l]]
			if c.acts[l] == a {
				spread++
			}
			line[l] += scaled * spread * c.features[l]
		}
	}
}

// residual is observed less expected, for one action of the decision last evaluated.
func (c *chooser) residual(row int32, action int) float64 {
	if int(c.Action[row]) == action {
		return 1 - c.p[action]
	}
	return -c.p[action]
}

// surface is the log-likelihood of some rows near some coefficients.
type surface struct {
	logLik    float64
	gradient  []float64
	curvature *mat.SymDense // minus the Hessian
}

func (m *choiceModel) surface(rows []int32, coefficients []float64) surface {
	const grain = 1 << 13
	width := len(m.acts)
	parts := make([][]float64, (len(rows)+grain-1)/grain) // the curvature, the gradient and the log-likelihood
	parallel.Ranges(len(rows), grain, func(from, to int) {
		c, sums := m.newChooser(), make([]float64, width*width+width+1)
		logLik, product := 0.0, 1.0 // a logarithm for each row would cost as much as all else
		for _, row := range rows[from:to] {
			if product *= c.at(row, coefficients); product < 1e-200 {
				logLik, product = logLik+math.Log(product), 1
			}
			c.accumulate(sums, row)
		}
		sums[len(sums)-1], parts[from/grain] = logLik+math.Log(product), sums
	})
	total := make([]float64, width*width+width+1)
	for _, part := range parts {
		floats.Add(total, part)
	}
	return surface{total[len(total)-1], total[width*width:][:width], mat.NewSymDense(width, total[:width*width])}
}

// updateOffsets takes one Newton step on each state's offsets.
func (m *choiceModel) updateOffsets(of []int32, coefficients func(segment int32) []float64) {
	gradient, curvature, c := make([]float64, len(m.offsets)), make([]float64, len(m.offsets)), m.newChooser()
	for row, state := range m.State {
		c.at(int32(row), coefficients(of[row]))
		for a := 1; a < m.actions; a++ {
			gradient[int(state)*m.actions+a] += c.residual(int32(row), a)
			curvature[int(state)*m.actions+a] += c.p[a] * (1 - c.p[a])
		}
	}
	for i, offset := range m.offsets {
		m.offsets[i] += min(max((gradient[i]-offsetRidge*offset)/(curvature[i]+offsetRidge), -1), 1)
	}
}
