package pqr

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/neural"
)

// networks is the regression that Deep PQR uses.
type networks struct {
	*learner
	moves   []Move
	outputs int // 1, or one for each action
	nets    neural.Ensemble
	inherit bool // nets are those of an earlier fit

	// Where the policy has an index, the networks read only that until all the
	// inputs are seen to predict better. index is by state, and nil from then on.
	index  []float64
	narrow neural.Ensemble
}

func (l *learner) newNetworks(moves []Move, outputs int, earlier neural.Ensemble) *networks {
	r := &networks{learner: l, moves: moves, outputs: outputs, nets: earlier, inherit: len(earlier) > 0}
	if l.direction != nil && !r.inherit {
		for row := range slices.Chunk(l.x, len(l.direction)) {
			r.index = append(r.index, floats.Dot(row, l.direction))
		}
	}
	return r
}

func (r *networks) task(targets []float64) *neural.Task {
	t := &neural.Task{X: r.x, Inputs: r.Encoder.Width(), Outputs: r.outputs, Examples: make([]neural.Example, len(r.moves))}
	for i, m := range r.moves {
		t.Examples[i] = neural.Example{Row: m.From, Fold: r.folds[m.From], Weight: m.Weight}
	}
	const leastScale = 1e-6 // below which targets differ only by rounding
	t.Scale = max(leastScale, math.Sqrt(weightedMean(r.moves, func(i int, _ Move) float64 { return targets[i] * targets[i] })))
	shared := r.Anchor % r.outputs
	t.Loss = func(i int, out, derivative []float64) float64 {
		own, miss := r.moves[i].Action%r.outputs, out[shared]-targets[i]/t.Scale
		if own != shared {
			miss += out[own]
		}
		derivative[shared], derivative[own] = 2*miss, 2*miss
		return miss * miss
	}
	return t
}

func (r *networks) learn(ctx context.Context, targets []float64) (bool, error) {
	worthwhile := 2.0 // in held-out log-likelihood
	if r.inherit {
		worthwhile = worthChanging
	}
	r.spec.Seed++
	t, changed := r.task(targets), false
	if r.index != nil {
		along := *t
		along.X, along.Inputs = r.index, 1
		nets, gain, err := neural.Train(ctx, &along, r.spec.options(), r.narrow)
		if changed = gain > worthwhile; changed {
			r.narrow, r.nets = nets, nets.Through(r.direction)
		}
		if err != nil || changed && r.outputs == 1 { // the iteration will call again
			return changed, err
		}
	}
	nets, gain, err := neural.Train(ctx, t, r.spec.options(), r.nets)
	if gain > worthwhile {
		r.nets, r.inherit, r.index, changed = nets, false, nil, true
	}
	return changed, err
}

func (r *networks) finish(ctx context.Context, targets []float64) (err error) {
	if len(r.nets) > 0 && !r.inherit && r.index == nil {
		r.nets, err = neural.Prune(ctx, r.task(targets), r.spec.options(), r.nets, r.Encoder.Groups())
	}
	return err
}

func (r *networks) means() []float64 {
	if r.index != nil {
		return r.unfold(r.narrow.Predict(r.index, len(r.index), r.outputs), r.outputs)
	}
	return r.unfold(r.nets.Predict(r.x, len(r.folds), r.outputs), r.outputs)
}
