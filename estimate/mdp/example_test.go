package mdp_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ddcflow/ddcflow/estimate/mdp"
)

// A shop holds up to 200 units, and sells 0 to 9 a day. An order costs 100, a unit
// on the shelf 0.1 a day, and an empty shelf 50.
func Example() {
	m, err := mdp.New(mdp.Problem{
		States:   []mdp.Range{{Min: 0, Max: 200}},
		Discount: 0.99,
		Actions: func(state []int, offer func(cost float64, after []int)) {
			cost := 0.1 * float64(state[0])
			if state[0] == 0 {
				cost = 50
			}
			offer(cost, state)
			for stock := state[0] + 1; stock <= 200; stock++ {
				offer(cost+100, []int{stock})
			}
		},
		Step: func(_, stock int, land func(to int, chance float64)) {
			for sold := range 10 {
				land(max(stock-sold, 0), 0.1)
			}
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	grid, err := m.Grid(0.45)
	if err != nil {
		log.Fatal(err)
	}
	for _, g := range []mdp.Grid{nil, grid} {
		s, err := m.Solve(context.Background(), g)
		if err != nil {
			log.Fatal(err)
		}
		costs, err := m.Evaluate(context.Background(), s.Policy, nil)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("when empty, order %d; that policy costs %.1f\n", s.Policy[m.Index(0)], costs[m.Index(0)])
	}
	fmt.Println(grid.Len(), "points stand for", m.Len(), "states")
	// Output:
	// when empty, order 98; that policy costs 1104.2
	// when empty, order 96; that policy costs 1104.4
	// 28 points stand for 201 states
}
