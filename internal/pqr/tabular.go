package pqr

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// table is the regression that has a mean for each state and action. A pair
// without a move stays at the level of the others.
type table struct {
	moves   []Move
	actions int // 1 if they are not told apart
	values  []float64
}

func (t *table) learn(_ context.Context, targets []float64) (bool, error) {
	const tolerance = 1e-13
	before, weights := t.values, make([]float64, len(t.values))
	t.values = make([]float64, len(before))
	for i, m := range t.moves {
		at := int(m.From)*t.actions + m.Action%t.actions
		t.values[at] += m.Weight * targets[i]
		weights[at] += m.Weight
	}
	for at, weight := range weights {
		if weight > 0 {
			t.values[at] /= weight
		}
	}
	return !floats.EqualApprox(t.values, before, tolerance), nil
}

func (t *table) finish(context.Context, []float64) error { return nil }
func (t *table) means() []float64                        { return slices.Clone(t.values) }

// Tabular applies the estimators to a few states, with averages in place of
// networks. chance is by state and action, and known is the anchor's reward by state.
func (s Setting) Tabular(ctx context.Context, chance, known []float64, moves []Move) (Values, error) {
	const mostRounds = 100_000
	logChance := make([]float64, len(chance))
	for i, p := range chance {
		logChance[i] = math.Log(p)
	}
	var outlooks [2]outlook
	for k, flow := range [][]float64{s.surprises(logChance), known} {
		o := &outlooks[k]
		if o.after = make([]float64, len(known)); !s.Terminal[s.Anchor] {
			anchored := s.anchored(moves)
			it, err := s.iterate(ctx, anchored, flow, &table{anchored, 1, o.after}, mostRounds)
			if err != nil || !it.settled {
				return Values{}, errors.Join(err, errors.New("the anchor's Q did not settle"))
			}
			o.after = it.after
		}
		next := &table{moves, len(s.Terminal), make([]float64, len(chance))}
		level, err := s.regress(ctx, moves, flow, o.after, next)
		if err != nil {
			return Values{}, err
		}
		o.next = next.means()
		floats.AddConst(level, o.next)
	}
	return s.values(logChance, known, outlooks[0], outlooks[1]), nil
}
