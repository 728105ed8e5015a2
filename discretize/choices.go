package discretize

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

const (
	maxSlopes = 8
	// Precisions of the normal priors on a segment's coefficients, and on a state's offsets.
	coefficientRidge = 0.04
	offsetRidge      = 1
)

// decisions is what the choice model reads of each.
type decisions struct {
	state  []int32
	action []int16
	x      [][]float32 // standardised values, by slope
	// weights is how many decisions each stands for. Nil means one.
	weights []float64
}

// choiceModel is a static logit that stands in for the dynamic model while
// segments are sought. All segments share an offset for each state and action,
// which absorbs the future. Each has its own shifts, and its own slopes on the
// inputs of utility.
type choiceModel struct {
	*dataset
	shifts int   // one for each action but the first
	acts   []int // the action that each feature belongs to: shifts, then slopes
	decisions
	kinds   *kinds    // nil if they are too many
	offsets []float64 // by state and action
	// slopeCost is the evidence that the choice among the slopes uses up.
	slopeCost        float64
	choosers, copies sync.Pool
}

func (m *choiceModel) slopes() int { return len(m.acts) - m.shifts }

// standardise clips the outer values, which would else dominate a slope. It
// returns nil for a constant. A decision's value is values[index[decision]].
func standardise(values []float64, index []int32) []float32 {
	sample := sortedBy(panel.Gather(values, panel.Gather(index, spread(len(index), edgeSample))), func(v float64) float64 { return v })
	low, high := sample[len(sample)/500], sample[len(sample)-1-len(sample)/500]
	if low == high {
		return nil
	}
	clipped := func(i int32) float64 {
		v := values[i]
		if v < low {
			return low
		} else if v > high {
			return high
		}
		return v
	}
	n, mean := float64(len(index)), 0.0
	for _, i := range index {
		mean += clipped(i)
	}
	mean /= n
	var sum, squares float64
	for _, i := range index {
		gap := clipped(i) - mean
		sum, squares = sum+gap, squares+gap*gap
	}
	z, scale := make([]float32, len(index)), 1/math.Sqrt((squares-sum*sum/n)/n)
	for row, i := range index {
		z[row] = float32((clipped(i) - mean) * scale)
	}
	return z
}

func newChoiceModel(d *dataset) *choiceModel {
	m := &choiceModel{dataset: d, decisions: decisions{state: d.State, action: d.Action}, shifts: d.actions - 1, offsets: make([]float64, len(d.States)*d.actions)}
	for a := 1; a < d.actions; a++ {
		m.acts = append(m.acts, a)
	}
	for _, s := range d.pickSlopes() {
		m.acts, m.x = append(m.acts, s.action), append(m.x, s.z)
	}
	m.slopeCost, m.kinds = math.Log(float64(m.slopes())), findKinds(&m.decisions)
	return m
}

type slope struct {
	z        []float32
	action   int
	strength float64
}

func (d *dataset) newSlope(values []float64, index []int32) slope {
	s, sums := slope{z: standardise(values, index), action: 1}, make([]float64, d.actions)
	for row, z := range s.z {
		sums[d.Action[row]] += float64(z)
	}
	for a, sum := range sums {
		if strength := sum * sum / float64(d.whole[a]+1); strength > s.strength && (a > 0 || d.actions > 2) {
			s.action, s.strength = a, strength
		}
	}
	return s
}

func (s slope) resembles(other slope) bool {
	product := 0.0
	for row, z := range s.z {
		product += float64(z) * float64(other.z[row])
	}
	return math.Abs(product) > 0.95*float64(len(s.z))
}

// pickSlopes returns the inputs and ordered state variables that bear most on
// choices, each with the action that it bears on, and none twice.
func (d *dataset) pickSlopes() (slopes []slope) {
	sources := slices.Sorted(maps.Keys(d.Inputs))
	all := make([]slope, len(sources)+len(d.Axes))
	parallel.Ranges(len(all), 1, func(i, _ int) {
		if k := i - len(sources); k < 0 {
			all[i] = d.newSlope(d.Inputs[sources[i]], d.all)
		} else if d.Axes[k].Kind != panel.Categories {
			levels := make([]float64, len(d.States))
			for state := range levels {
				levels[state] = float64(d.States[state][k])
			}
			all[i] = d.newSlope(levels, d.State)
		}
	})
	for _, s := range all {
		if s.z != nil && !slices.ContainsFunc(slopes, s.resembles) {
			slopes = append(slopes, s)
		}
	}
	slices.SortStableFunc(slopes, func(a, b slope) int { return cmp.Compare(b.strength, a.strength) })
	return slopes[:min(len(slopes), maxSlopes)]
}

// surface is the log-likelihood of some rows near some coefficients.
type surface struct {
	logLik    float64
	gradient  []float64
	curvature *mat.SymDense // minus the Hessian
}

// rowGrain is the number of rows that one core takes at a time.
const rowGrain = 1 << 13

// gather copies some decisions, so that each further pass over them reads
// memory in order. The copy goes back to copies after use.
func (m *choiceModel) gather(rows []int32) *decisions {
	d, ok := m.copies.Get().(*decisions)
	if !ok {
		d = &decisions{x: make([][]float32, len(m.x))}
	}
	d.state, d.action = gatherInto(d.state, m.state, rows), gatherInto(d.action, m.action, rows)
	for j := range d.x {
		d.x[j] = gatherInto(d.x[j], m.x[j], rows)
	}
	return d
}

func gatherInto[T any](space, values []T, rows []int32) []T {
	space = slices.Grow(space[:0], len(rows))[:len(rows)]
	for i, row := range rows {
		space[i] = values[row]
	}
	return space
}

func (m *choiceModel) surface(source *decisions, rows []int32, coefficients []float64) surface {
	width := len(m.acts)
	total := addUp(len(rows), rowGrain, width*width+width+1, func(from, to int, sums []float64) {
		c := m.chooser()
		defer c.release()
		for block := range slices.Chunk(rows[from:to], blockRows) {
			c.load(source, block)
			c.predict(coefficients)
			c.accumulate(sums[:width*width], sums[width*width:][:width])
			sums[len(sums)-1] += c.logLik()
		}
	})
	return surface{total[len(total)-1], total[width*width:][:width], mat.NewSymDense(width, total[:width*width])}
}

// addUp has each range fill some sums, on any core, and adds them in order.
func addUp(n, grain, size int, fill func(from, to int, sums []float64)) []float64 {
	parts, total := make([]float64, (n+grain-1)/grain*size), make([]float64, size)
	parallel.Ranges(n, grain, func(from, to int) { fill(from, to, parts[from/grain*size:][:size]) })
	for part := range slices.Chunk(parts, size) {
		floats.Add(total, part)
	}
	return total
}

// updateOffsets takes one Newton step on each state's offsets. members has the
// rows of each segment, and table their coefficients.
func (m *choiceModel) updateOffsets(of []int32, members [][]int32, table []float64) {
	size, width := len(m.offsets), len(m.acts)
	add := func(c *chooser, sums []float64) {
		for a := 1; a < m.actions; a++ {
			residual, variance := c.residual[a], c.variance[a]
			for i, state := range c.state[:c.n] {
				at := 2 * (int(state)*m.actions + a)
				sums[at] += residual[i]
				sums[at+1] += variance[i]
			}
		}
	}
	var total []float64
	if m.kinds.pays(m.Len() / len(members)) {
		total = addUp(len(members), 1, 2*size, func(seg, _ int, sums []float64) {
			c, counted := m.chooser(), m.kinds.count(members[seg])
			defer c.release()
			for block := range slices.Chunk(m.all[:len(counted.state)], blockRows) {
				c.load(counted, block)
				c.predict(table[seg*width:][:width])
				add(c, sums)
			}
		})
	} else {
		total = addUp(m.Len(), max(4*rowGrain, 8*size), 2*size, func(from, to int, sums []float64) {
			c := m.chooser()
			defer c.release()
			for block := range slices.Chunk(m.all[from:to], blockRows) {
				c.load(&m.decisions, block)
				c.predictEach(table, of[block[0]:])
				add(c, sums)
			}
		})
	}
	for i, offset := range m.offsets {
		m.offsets[i] += min(max((total[2*i]-offsetRidge*offset)/(total[2*i+1]+offsetRidge), -1), 1)
	}
}
