package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// The constants of Drift.
const (
	DriftDiscount = 0.9
	DriftActions  = 5
	driftStep     = 0.1
)

// Drift is the synthetic problem of Geng, Nassif, Manzanares, Reppen and Sircar.
// The state lies in a cube from -p to p, in p dimensions. Action a adds a/5 - 0.5
// to every coordinate, and a state that would leave the cube is drawn afresh.
// The reward is a·tanh(ω·(s/p, a/4)) / (4·Σω).
//
// Between two draws the state stays on a lattice along the diagonal, so the
// Bellman equation is solved exactly there. Only the mean value of a fresh state
// comes from a sample.
type Drift struct {
	omega []float64
	fresh float64
}

// NewDrift draws ω, which the paper leaves open: standard normal and then shifted
// to a given sum, which bounds the rewards by its inverse. With a sum of 0, ω is
// uniform from 0 to 1 instead.
func NewDrift(random *rand.Rand, p int, sum float64) *Drift {
	const lines = 1000
	d := &Drift{omega: make([]float64, p+1), fresh: math.Log(DriftActions) / (1 - DriftDiscount)}
	for k := range d.omega {
		if d.omega[k] = random.NormFloat64(); sum == 0 {
			d.omega[k] = random.Float64()
		}
	}
	if sum != 0 {
		floats.AddConst((sum-floats.Sum(d.omega))/float64(p+1), d.omega)
	}
	sample := make([]*line, lines)
	for i := range sample {
		sample[i] = d.draw(random)
	}
	for change := 1.0; change > 1e-5; {
		mean := 0.0
		for _, l := range sample {
			d.sweep(l)
			mean += l.value[l.start] / lines
		}
		change, d.fresh = math.Abs(mean-d.fresh), mean
	}
	return d
}

// line is the lattice through one drawn state.
type line struct {
	origin []float64
	start  int       // the origin's place
	reward []float64 // by place and action
	value  []float64
}

func (d *Drift) draw(random *rand.Rand) *line {
	p := float64(len(d.omega) - 1)
	l := &line{origin: make([]float64, len(d.omega)-1)}
	for k := range l.origin {
		l.origin[k] = p * (2*random.Float64() - 1)
	}
	l.start = int((floats.Min(l.origin) + p) / driftStep)
	weights := d.omega[:len(l.origin)]
	for place := range l.start + 1 + int((p-floats.Max(l.origin))/driftStep) {
		index := (floats.Dot(weights, l.origin) + floats.Sum(weights)*driftStep*float64(place-l.start)) / p
		for a := range DriftActions {
			share := float64(a) / (DriftActions - 1)
			l.reward = append(l.reward, share*math.Tanh(index+d.omega[len(weights)]*share)/floats.Sum(d.omega))
		}
		l.value = append(l.value, d.fresh)
	}
	return l
}

// after returns where an action leads, or -1 for a fresh draw.
func (l *line) after(place, action int) int {
	if place += 2*action - 5; place < len(l.value) {
		return max(place, -1)
	}
	return -1
}

func (d *Drift) q(l *line, place int) (q [DriftActions]float64) {
	for a := range q {
		next := d.fresh
		if to := l.after(place, a); to >= 0 {
			next = l.value[to]
		}
		q[a] = l.reward[place*DriftActions+a] + DriftDiscount*next
	}
	return q
}

// sweep applies the Bellman operator once, and returns the largest change.
func (d *Drift) sweep(l *line) (change float64) {
	for place, before := range l.value {
		q := d.q(l, place)
		l.value[place] = floats.LogSumExp(q[:])
		change = max(change, math.Abs(l.value[place]-before))
	}
	return change
}

// DriftTruth is what a run hides, by step and action.
type DriftTruth struct{ Q, Reward []float64 }

// Run returns one agent's steps, with the columns id, t, action and s_0, s_1, ...
func (d *Drift) Run(random *rand.Rand, steps int) (*Table, DriftTruth) {
	names := []string{"id", "t", "action"}
	for k := range len(d.omega) - 1 {
		names = append(names, fmt.Sprint("s_", k))
	}
	t, truth := NewTable(names...), DriftTruth{}
	var l *line
	for step, place := 0, -1; step < steps; step++ {
		if place < 0 {
			l = d.draw(random)
			for place = l.start; d.sweep(l) > 1e-6; {
			}
		}
		q, action := d.q(l, place), 0
		for left := random.Float64(); action < DriftActions-1; action++ {
			if left -= math.Exp(q[action] - l.value[place]); left < 0 {
				break
			}
		}
		row := append([]float64{0, float64(step), float64(action)}, l.origin...)
		floats.AddConst(driftStep*float64(place-l.start), row[3:])
		t.Append(row...)
		truth.Q, truth.Reward = append(truth.Q, q[:]...), append(truth.Reward, l.reward[place*DriftActions:][:DriftActions]...)
		place = l.after(place, action)
	}
	return t, truth
}
