package main

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/ddcflow/ddcflow/estimate/mdp"
)

// Every table has this many states, and this discount.
const (
	tableStates   = 100_000
	tableDiscount = 0.99
)

// table is a decision problem written out in full, as the peers take it. It has a
// sparse row for each state and action.
type table struct {
	costs   []float64
	starts  []int32
	lands   []int32
	chances []float64
}

// newTable asks for each action's cost, and for where it lands with equal chances.
func newTable(actions int, describe func(state, action int) (cost float64, lands []int32)) *table {
	t := &table{starts: []int32{0}}
	for row := range tableStates * actions {
		cost, lands := describe(row/actions, row%actions)
		slices.Sort(lands)
		for k, to := range lands {
			if k == 0 || to != lands[k-1] {
				t.lands, t.chances = append(t.lands, to), append(t.chances, 0)
			}
			t.chances[len(t.chances)-1] += 1 / float64(len(lands))
		}
		t.costs, t.starts = append(t.costs, cost), append(t.starts, int32(len(t.lands)))
	}
	return t
}

// wear forgets slowly: two parts age by 0 to 2, and either can be renewed.
func wear() *table {
	const nx, ny = 400, tableStates / 400
	return newTable(3, func(state, action int) (cost float64, lands []int32) {
		x, y := state/ny, state%ny
		switch action {
		case 1:
			x, cost = 0, 20
		case 2:
			y, cost = 0, 15
		}
		for step := range 9 {
			lands = append(lands, int32(min(x+step/3, nx-1)*ny+min(y+step%3, ny-1)))
		}
		return cost + float64(x)/nx + float64(y)/ny, lands
	})
}

// scatter forgets at once: each action lands on five states drawn at random.
func scatter() *table {
	random := rand.New(rand.NewPCG(1, 2))
	return newTable(4, func(int, int) (cost float64, lands []int32) {
		for range 5 {
			lands = append(lands, random.Int32N(tableStates))
		}
		return random.Float64(), lands
	})
}

// tableRace compares the value of every state. The peers are asked for 1e-6, and
// evaluate each policy by the number of sweeps, of 5 to 200, that suits them best.
func tableRace(name string, build func() *table, sweeps string) race {
	return race{
		name: name, rounds: 3, must: 1, aim: 1. / 3, agree: within(1e-6),
		prepare: func(_ context.Context, dir string) error { return build().write(dir) },
		ours:    side{name: "ddcflow", run: func(ctx context.Context, _ string) (outcome, error) { return build().solve(ctx) }},
		peers: []side{
			{name: "QuantEcon", script: []string{"solve_table.py", "quantecon", sweeps}},
			{name: "mdpsolver", script: []string{"solve_table.py", "mdpsolver", sweeps}},
		},
	}
}

// write stores each list as a file of little-endian numbers.
func (t *table) write(dir string) error {
	for name, list := range map[string]any{"costs": t.costs, "starts": t.starts, "lands": t.lands, "chances": t.chances, "discount": tableDiscount} {
		data, err := binary.Append(nil, binary.LittleEndian, list)
		if err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), data, 0o600)); err != nil {
			return err
		}
	}
	return nil
}

// solve hides all structure, as the peers see none: an after-state is a state and
// an action. Like them, it takes in the problem before the clock starts.
func (t *table) solve(ctx context.Context) (outcome, error) {
	actions, states, to := len(t.costs)/tableStates, mdp.Range{Max: tableStates - 1}, make([]int, 1)
	rows := make([]int, len(t.costs))
	for row := range rows {
		rows[row] = row
	}
	m, err := mdp.New(mdp.Problem{
		States: []mdp.Range{states}, After: []mdp.Range{{Max: len(rows) - 1}}, Discount: tableDiscount,
		Actions: func(state []int, offer func(float64, []int)) {
			for row := state[0] * actions; row < (state[0]+1)*actions; row++ {
				offer(t.costs[row], rows[row:row+1])
			}
		},
		Move: func(after []int, land func([]int, float64)) {
			for k := t.starts[after[0]]; k < t.starts[after[0]+1]; k++ {
				to[0] = int(t.lands[k])
				land(to, t.chances[k])
			}
		},
	})
	if err != nil {
		return outcome{}, err
	}
	solution, seconds, err := median(5, func() (*mdp.Solution, error) { return m.Solve(ctx, nil) })
	if err != nil {
		return outcome{}, err
	}
	return outcome{Seconds: seconds, Answer: solution.Values}, nil
}
