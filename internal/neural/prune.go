package neural

import (
	"context"
	"math"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Prune cuts off each group of inputs that gains less than the log of the number
// of examples, in log-likelihood, and trains the rest again. Inputs that are weak
// alone may be strong together, so the result stands only if held-out examples
// do not object.
func Prune(ctx context.Context, t *Task, opts Options, e Ensemble, groups [][]int) (Ensemble, error) {
	const mostExamples = 50_000
	examples := thin(panel.Where(len(t.Examples), func(int) bool { return true }), mostExamples)
	misfits := make([]float64, len(groups)+1) // the last is with every group
	parallel.Ranges(len(misfits), 1, func(g, _ int) {
		reduced := e
		if g < len(groups) {
			reduced = e.without(groups[g])
		}
		for _, n := range reduced {
			misfits[g] += t.misfit(n.scaled(1/t.unit()), examples) / float64(len(e))
		}
	})
	var cut []int
	price := math.Log(float64(len(t.Examples)))
	for g, inputs := range groups {
		if gain := (misfits[g] - misfits[len(groups)]) * float64(len(t.Examples)) / float64(len(examples)); gain < price {
			cut = append(cut, inputs...)
		}
	}
	if len(cut) == 0 {
		return e, ctx.Err()
	}
	pruned, _, misfit, err := train(ctx, t, opts, e, cut)
	for m, n := range e {
		_, held := t.split(m)
		misfit -= t.misfit(n.scaled(1/t.unit()), held)
	}
	if misfit > price {
		return e, err
	}
	return pruned, err
}
