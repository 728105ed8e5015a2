package ddc

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// increments counts a variable's observed steps by size.
type increments struct {
	exact  []float64
	capped []float64 // ended at the top level, so the step was at least this
	pool   pool
}

func (c *increments) add(by, n int32, capped bool) {
	if short := int(by) + 1 - len(c.exact); short > 0 {
		c.exact, c.capped = append(c.exact, make([]float64, short)...), append(c.capped, make([]float64, short)...)
	}
	if capped {
		c.capped[by] += float64(n)
	} else {
		c.exact[by] += float64(n)
	}
}

// weights is the Kaplan-Meier estimate of the law of steps. Without capped
// steps, that is their frequencies.
func (c *increments) weights() []float64 {
	weights := make([]float64, len(c.exact))
	left, atRisk := 1.0, floats.Sum(c.exact)+floats.Sum(c.capped)
	for by, n := range c.exact {
		if atRisk -= c.capped[by]; n > 0 {
			weights[by] = left * n / atRisk
		}
		left, atRisk = left-weights[by], atRisk-n
	}
	if last := len(weights) - 1; c.capped[last] > 0 {
		weights[last] += max(left, 0)
	}
	return weights
}

func (l *law) stepMove(axis int, by int32) int32 {
	move := make([]int32, len(l.space.sizes))
	move[axis] = panel.Step(by)
	return l.moves.Add(move)
}

// setSteps gives a pool the moves of a list of weights.
func (l *law) setSteps(p *pool, axis int, weights []float64) {
	for by, w := range weights {
		if w > 0 {
			p.moves = append(p.moves, l.stepMove(axis, int32(by)))
		}
	}
	slices.Sort(p.moves)
	total := floats.Sum(weights)
	for _, move := range p.moves {
		p.chances = append(p.chances, weights[panel.Apply(l.moves.Keys[move][axis], 0)]/total)
	}
}

// eachStep visits the kinds that have a next cell, with the step of a variable.
func (l *law) eachStep(axis int, visit func(kind int, by int32, capped bool)) {
	for i, k := range l.kinds {
		if k.to != noCell {
			from, to := l.origin(k.from, int(k.action)), l.space.Level(k.to, axis)
			visit(i, to-l.space.Level(from, axis), to == l.space.sizes[axis]-1)
		}
	}
}

// checkSteps compares the data with what steps allow. An estimated law cannot
// describe a variable that often falls.
func (l *law) checkSteps(k int) error {
	axis := &l.sample.Axes[k]
	total, odd, isOdd := 0, 0, make([]bool, len(l.kinds))
	l.eachStep(k, func(i int, by int32, capped bool) {
		allowed := by >= 0 && (axis.EstimateSteps || int(by) < len(axis.Steps) && (capped || axis.Steps[by] > 0))
		if total += int(l.kinds[i].n); !allowed {
			odd, isOdd[i] = odd+int(l.kinds[i].n), true
		}
	})
	if odd*100 <= total {
		return nil
	}
	t, example := l.sample.Table, len(l.kindOf)-1
	for !isOdd[l.kindOf[example]] {
		example--
	}
	what := fmt.Sprintf("%d of %d observed moves of %s are not among its steps, such as after %s (%s)",
		odd, total, axis.Name, t.Actions[l.sample.Action[example]], t.Place(int(l.sample.Rows[example])))
	if axis.EstimateSteps {
		return fault.At("state."+axis.Name+".steps", "%s; steps only go up, so list that action under reset, or remove steps", what)
	}
	l.warnings = append(l.warnings, what)
	return nil
}

// addSteps adds the law of increments of one variable. An estimated law is each
// segment's own, where the segment has ample data.
func (l *law) addSteps(k int, segments int) error {
	if err := l.checkSteps(k); err != nil {
		return err
	}
	axis, f := &l.sample.Axes[k], l.newFactor()
	l.factors = append(l.factors, f)
	var all increments
	if !axis.EstimateSteps {
		l.setSteps(&all.pool, k, axis.Steps)
		f.mix = func(Code, int) [2]part { return [2]part{{&all.pool, 1}} }
		return nil
	}
	own := make([]increments, segments)
	var moves []int32 // by size of step
	l.eachStep(k, func(i int, by int32, capped bool) {
		if by < 0 {
			return
		}
		segment, n := l.space.Segment(l.kinds[i].from), l.kinds[i].n
		own[segment].add(by, n, capped)
		all.add(by, n, capped)
		for len(moves) <= int(by) {
			moves = append(moves, l.stepMove(k, int32(len(moves))))
		}
		if !capped {
			f.observe(i, n, tallyKey{from: Code(segment), move: moves[by]})
		}
	})
	if len(all.exact) == 0 {
		return errNoTransitions
	}
	for id, t := range f.tallies {
		f.join(&own[t.from].pool, id)
		f.join(&all.pool, id)
	}
	l.setSteps(&all.pool, k, all.weights())
	pools := slices.Repeat([]*pool{&all.pool}, segments)
	for s := range own {
		if own[s].pool.n >= ampleMoves {
			pools[s] = &own[s].pool
			l.setSteps(pools[s], k, own[s].weights())
		}
	}
	f.mix = func(from Code, _ int) [2]part { return [2]part{{pools[l.space.Segment(from)], 1}} }
	return nil
}
