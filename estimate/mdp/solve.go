package mdp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Solution is a policy, and the expected discounted cost from each state.
type Solution struct {
	Policy []int
	// Values are exact if no grid was used, and else the grid's estimate.
	Values []float64
	// Iterations counts the policies that were evaluated.
	Iterations int
}

// Solve finds the best policy by policy iteration, and takes the first of equal
// actions. It ends when no state's Bellman residual exceeds 1e-12 of the largest
// value.
//
// With a grid it iterates on the grid's points only, and then chooses once in
// every state against their interpolated values (Algorithm 3 of the paper). With
// a nil grid it is exact.
func (m *Model) Solve(ctx context.Context, grid Grid) (*Solution, error) {
	return m.solve(ctx, grid, nil)
}

// Evaluate returns the expected discounted cost of a policy from each state: on
// a grid (Algorithm 2 of the paper) or, with a nil grid, exactly.
func (m *Model) Evaluate(ctx context.Context, policy []int, grid Grid) ([]float64, error) {
	if err := m.checkLength("the policy", len(policy)); err != nil {
		return nil, err
	}
	s, err := m.solve(ctx, grid, policy)
	if err != nil {
		return nil, err
	}
	return s.Values, nil
}

// Residuals returns, for each state, the cost of the policy's action given some
// values for tomorrow, less the state's own value. No value is further from the
// policy's true one than the largest residual in size, divided by 1 - Discount.
// With a nil policy the action is the best, and the true values are the optimal.
func (m *Model) Residuals(policy []int, values []float64) ([]float64, error) {
	if err := m.checkLength("the list of values", len(values)); err != nil {
		return nil, err
	}
	if err := m.checkLength("the policy", len(policy)); err != nil && policy != nil {
		return nil, err
	}
	if i := slices.IndexFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }); i >= 0 {
		return nil, fmt.Errorf("mdp: value %d is %v", i, values[i])
	}
	c := m.whole()
	if err := c.choose(c.expect(values), policy); err != nil {
		return nil, err
	}
	return floats.SubTo(c.value, c.value, values), nil
}

func (m *Model) checkLength(what string, n int) error {
	if n != m.Len() {
		return fmt.Errorf("mdp: %s has %d entries, but there are %d states", what, n, m.Len())
	}
	return nil
}

// solve holds the actions to a policy, unless that is nil.
func (m *Model) solve(ctx context.Context, grid Grid, policy []int) (s *Solution, err error) {
	all := m.whole()
	c := all
	if grid != nil {
		if c, err = m.coarsen(grid); err != nil {
			return nil, err
		}
	}
	iterations, err := c.iterate(ctx, policy)
	if err == nil && grid != nil {
		err = all.choose(c.expect(c.value), policy)
	}
	if err != nil {
		return nil, err
	}
	return &Solution{Policy: all.action, Values: all.value, Iterations: iterations}, nil
}

// iterate is policy iteration in the form of Newton's method. While the policy
// still changes, it is evaluated only roughly. That could cycle, so after some
// rounds every evaluation is exact.
func (c *chain) iterate(ctx context.Context, policy []int) (int, error) {
	const (
		solved                 = 1e-12
		rough, fine            = 0.1, 1e-11
		roughRounds, maxRounds = 50, 10_000
	)
	values, residual := make([]float64, len(c.value)), make([]float64, len(c.value))
	before := make([]int32, len(c.leads))
	if policy == nil {
		c.menus = make([]*menu, stateParts)
	}
	c.buffers[0] = make([]float64, c.after.size)
	if err := c.choose(c.buffers[0], policy); err != nil {
		return 0, err
	}
	settled := c.newSettled()
	for round := range maxRounds {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		floats.SubTo(residual, c.value, values)
		size, scale := largest(residual), largest(c.value)
		if !(size < math.Inf(1) && scale < math.Inf(1)) {
			return 0, errors.New("mdp: the values overflow; scale the costs down")
		} else if size <= solved*scale {
			return round, nil
		}
		tolerance := rough
		if policy != nil || round >= roughRounds || slices.Equal(before, c.leads) {
			tolerance = max(fine, solved*scale/size/10)
		}
		copy(before, c.leads)
		if err := c.accumulate(values, residual, tolerance); err != nil {
			return 0, fmt.Errorf("mdp: evaluate a policy: %w", err)
		}
		if settled != nil {
			c.rechoose(settled, values)
		} else if err := c.choose(c.expect(values), policy); err != nil {
			return 0, err
		}
	}
	return 0, fmt.Errorf("mdp: the policy still changes after %d iterations", maxRounds)
}

func largest(values []float64) float64 {
	low, high := bounds(values)
	return max(-low, high)
}
