package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"

	"github.com/ddcflow/ddcflow/estimate/mdp"
)

//go:embed rivals.py
var script string

// table is a problem written out in full, as the other solvers take it. Lists
// are by state, action and landing place.
type table struct {
	Discount float64       `json:"discount"`
	Costs    [][]float64   `json:"costs"`
	Lands    [][][]int     `json:"lands"`
	Chances  [][][]float64 `json:"chances"`
	Values   []float64     `json:"values"` // our answer, to check theirs against
}

const tableStates = 100_000

// newTable asks for each action's cost, and for where it lands with equal chances.
func newTable(actions int, describe func(state, action int) (cost float64, lands []int)) *table {
	t := &table{Discount: 0.99}
	for s := range tableStates {
		costs, lands, chances := make([]float64, actions), make([][]int, actions), make([][]float64, actions)
		for a := range actions {
			var all []int
			costs[a], all = describe(s, a)
			places := map[int]int{}
			for _, to := range all {
				if _, ok := places[to]; !ok {
					places[to], lands[a], chances[a] = len(lands[a]), append(lands[a], to), append(chances[a], 0)
				}
				chances[a][places[to]] += 1 / float64(len(all))
			}
		}
		t.Costs, t.Lands, t.Chances = append(t.Costs, costs), append(t.Lands, lands), append(t.Chances, chances)
	}
	return t
}

// wear forgets slowly: two parts age by 0 to 2, and either can be renewed.
func wear() *table {
	const nx, ny = 400, tableStates / 400
	return newTable(3, func(state, action int) (cost float64, lands []int) {
		x, y := state/ny, state%ny
		switch action {
		case 1:
			x, cost = 0, 20
		case 2:
			y, cost = 0, 15
		}
		for step := range 9 {
			lands = append(lands, min(x+step/3, nx-1)*ny+min(y+step%3, ny-1))
		}
		return cost + float64(x)/nx + float64(y)/ny, lands
	})
}

// scatter forgets at once: each action lands on five states drawn at random.
func scatter() *table {
	random := rand.New(rand.NewPCG(1, 2))
	return newTable(4, func(int, int) (cost float64, lands []int) {
		for range 5 {
			lands = append(lands, random.IntN(tableStates))
		}
		return random.Float64(), lands
	})
}

// problem hides all structure, as the other solvers see none: an after-state is
// a state and an action.
func (t *table) problem() mdp.Problem {
	states, to := mdp.Range{Max: tableStates - 1}, make([]int, 1)
	return mdp.Problem{
		States: []mdp.Range{states}, After: []mdp.Range{states, {Max: len(t.Costs[0]) - 1}}, Discount: t.Discount,
		Actions: func(state []int, offer func(float64, []int)) {
			after := []int{state[0], 0}
			for a, cost := range t.Costs[state[0]] {
				after[1] = a
				offer(cost, after)
			}
		},
		Move: func(after []int, land func([]int, float64)) {
			for k, chance := range t.Chances[after[0]][after[1]] {
				to[0] = t.Lands[after[0]][after[1]][k]
				land(to, chance)
			}
		},
	}
}

func rivals(ctx context.Context, python string) error {
	fmt.Println("| Problem | Solver | Seconds | Largest distance from our values |")
	fmt.Println("| --- | --- | --- | --- |")
	if err := race(ctx, python, "wear", wear()); err != nil {
		return err
	}
	return race(ctx, python, "scatter", scatter())
}

func race(ctx context.Context, python, name string, t *table) error {
	m, err := mdp.New(t.problem())
	if err != nil {
		return err
	}
	solution, seconds, err := fastest(func() (*mdp.Solution, error) { return m.Solve(ctx, nil) })
	if err != nil {
		return err
	}
	fmt.Printf("| %s | estimate/mdp | %.3f | |\n", name, seconds)
	t.Values = solution.Values
	input, err := json.Marshal(t)
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, python, "-c", script, name)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(input), os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s, which needs mdpsolver and quantecon: %w", python, err)
	}
	return nil
}
