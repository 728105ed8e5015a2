package pqr

import (
	"context"
	"math"

	"github.com/ddcflow/ddcflow/internal/neural"
)

// networks is the regression that Deep PQR uses.
type networks struct {
	*learner
	moves   []Move
	outputs int // 1, or one for each action
	nets    neural.Ensemble
	inherit bool // nets are those of an earlier fit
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
	nets, gain, err := neural.Train(ctx, r.task(targets), r.spec.options(), r.nets)
	if gain > worthwhile {
		r.nets, r.inherit = nets, false
	}
	return gain > worthwhile, err
}

func (r *networks) finish(ctx context.Context, targets []float64) (err error) {
	if len(r.nets) > 0 && !r.inherit {
		r.nets, err = neural.Prune(ctx, r.task(targets), r.spec.options(), r.nets, r.Encoder.Groups())
	}
	return err
}

func (r *networks) means() []float64 {
	return r.unfold(r.nets.Predict(r.x, len(r.folds), r.outputs), r.outputs)
}
