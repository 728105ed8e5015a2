package neural

import (
	"context"
	"math"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Prune cuts off each group of inputs that does not clearly help to predict the
// held-out examples, and trains the rest again. Inputs that are weak alone may be
// strong together, so the result stands only if it predicts nearly as well.
func Prune(ctx context.Context, t *Task, opts Options, e Ensemble, groups [][]int) (Ensemble, error) {
	held := make([][]int32, len(e))
	for m := range e {
		_, held[m] = t.Split(m)
	}
	misfits := make([]float64, len(groups)+1) // the last is with every group
	parallel.Ranges(len(misfits), 1, func(g, _ int) {
		reduced := e
		if g < len(groups) {
			reduced = e.without(groups[g])
		}
		for m, n := range reduced {
			misfits[g] += t.misfit(n.scaled(1/t.unit()), held[m])
		}
	})
	var cut []int
	whole, price := misfits[len(groups)], math.Log(float64(len(t.Examples)))/2 // BIC's, for a parameter
	for g, inputs := range groups {
		if misfits[g]-whole < price {
			cut = append(cut, inputs...)
		}
	}
	if len(cut) == 0 {
		return e, ctx.Err()
	}
	pruned, _, misfit, err := train(ctx, t, opts, e, limits{cut: cut})
	if misfit-whole > 2*price {
		return e, err
	}
	return pruned, err
}
