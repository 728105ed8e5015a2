package pqr

import (
	"context"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/pqr/index"
)

// learnPolicy minimises the cross-entropy of the choices.
func (l *learner) learnPolicy(ctx context.Context) error {
	d, actions := l.data, len(l.Terminal)
	t := &neural.Task{X: l.x, Inputs: l.Encoder.Width(), Outputs: actions, Base: slices.Repeat([]float64{0.5}, actions)}
	for row, a := range d.Action {
		if weight := d.Weight(row); weight > 0 {
			t.Examples = append(t.Examples, neural.Example{Row: int32(row), Fold: l.folds[row], Weight: weight})
			t.Base[a] += weight
		}
	}
	for a, count := range t.Base {
		t.Base[a] = math.Log(count / float64(d.Len()))
	}
	t.Loss = func(i int, scores, derivative []float64) float64 {
		a, total := d.Action[t.Examples[i].Row], neural.Softmax(derivative, scores)
		derivative[a]--
		return total - scores[a]
	}
	nets, gain, err := neural.Train(ctx, t, l.spec.options(), l.Policy)
	if err != nil || len(l.Policy) > 0 && gain <= worthChanging {
		return err
	}
	if nets, err = neural.Prune(ctx, t, l.spec.options(), nets, l.Encoder.Groups()); err == nil {
		l.Policy, err = neural.Reduce(ctx, t, l.spec.options(), nets)
	}
	if err != nil {
		return err
	}
	l.preferIndex(ctx, t)
	return ctx.Err()
}

// preferIndex puts a policy of one index in the networks' place, unless they
// predict held-out agents clearly better.
func (l *learner) preferIndex(ctx context.Context, t *neural.Task) {
	d := index.Data{Task: t, Action: make([]int, len(t.Examples))}
	for i, e := range t.Examples {
		d.Action[i] = int(l.data.Action[e.Row])
	}
	m := index.Fit(ctx, d, l.Encoder.Groups(), l.spec.options().MostKnots())
	if m != nil && m.HeldOut(ctx, d) < t.HeldOut(l.Policy)+worthChanging {
		ridge := m.Ridge(t.Inputs)
		l.Policy, l.direction = ridge.Ensemble(l.spec.options()), ridge.Direction
	}
}
