package mdp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// settled spares a search the actions that cannot have become the cheapest. When
// the values change, the gap between two actions moves by at most β times the span
// of that change. Until those add up to a state's lead of its
// best action over the next, the state needs only that action's row of the law.
type settled struct {
	values []float64 // at the last choice
	drift  float64   // the sum of the bounds so far
	until  []float64 // by state: the drift up to which its choice stands
}

// newSettled returns nil unless every offer is on a menu, and there are so few
// that it costs no more to apply the law for each than for each after-state.
func (c *chain) newSettled() *settled {
	offers, states := 0, 0
	for _, m := range c.menus {
		if m != nil {
			offers, states = offers+len(m.costs), states+len(m.ends)
		}
	}
	if len(c.expecter.law) > 1 || states < len(c.action) || offers > c.after.size {
		return nil
	}
	return &settled{values: make([]float64, states), until: make([]float64, states)}
}

// rechoose is choose, given the values of tomorrow's states.
func (c *chain) rechoose(s *settled, values []float64) {
	// Chances add up to 1 only so closely, and values are rounded.
	const unevenness, rounding = 2e-9, 1e-13
	low, high := bounds(floats.SubTo(s.values, values, s.values))
	s.drift += c.discount*(high-low) + unevenness*max(-low, high) + rounding*largest(values)
	copy(s.values, values)
	law, grain := c.expecter.law[0], c.grain()
	gathered := !c.chosen.system && slices.Equal(c.chosen.leads, c.leads)
	var future []float64 // one pass over the whole law is faster while many choices are open
	if open := floats.Count(func(until float64) bool { return until <= s.drift }, s.until); 2*open > len(values) {
		future, gathered = c.expect(values), false
	}
	expect := func(after int32) float64 {
		if future != nil {
			return future[after]
		}
		return law.Dot(int(after), values)
	}
	parallel.Ranges(len(values), grain, func(first, last int) {
		m, from := c.menus[first/grain], int32(0)
		if gathered {
			c.chosen.MulRows(c.value[first:last], first, c.discount, values)
		}
		for k, end := range m.ends {
			i, costs, leads := first+k, m.costs[from:end], m.leads[from:end]
			if from = end; s.drift < s.until[i] && future == nil {
				if !gathered {
					c.value[i] = c.discount * expect(c.leads[i])
				}
				c.value[i] += costs[c.action[i]]
				continue
			}
			best, least, next := 0, math.Inf(1), math.Inf(1)
			for a, cost := range costs {
				value := cost + c.discount*expect(leads[a])
				if value < least {
					best = a
				}
				least, next = min(least, value), min(next, max(least, value))
			}
			c.action[i], c.leads[i], c.value[i], s.until[i] = best, leads[best], least, s.drift+(next-least)
		}
	})
}
