// Package operations has the decision problems that test and measure estimate/mdp.
package operations

import "github.com/ddcflow/ddcflow/estimate/mdp"

// discount is that of every problem here.
const discount = 0.99

// item is one of two products that share a truck.
type item struct {
	demand           mdp.Range // uniform
	holding, backlog float64   // for each unit, after demand
	ordering         float64   // for any order of it
}

// SmallReplenishment is the problem of Table 1 in Zhang and Gurvich.
func SmallReplenishment() mdp.Problem {
	items := [2]item{{mdp.Range{Min: 0, Max: 5}, 1, 19, 40}, {mdp.Range{Min: 0, Max: 3}, 1, 19, 10}}
	return replenishment(items, mdp.Range{Min: -30, Max: 40}, 6, 75)
}

// LargeReplenishment is the problem of their Table 2.
func LargeReplenishment() mdp.Problem {
	items := [2]item{{mdp.Range{Min: 15, Max: 25}, 7, 19, 40}, {mdp.Range{Min: 5, Max: 15}, 1, 19, 10}}
	return replenishment(items, mdp.Range{Min: -50, Max: 120}, 33, 400)
}

// replenishment orders full trucks only. An after-state is the stock once they
// have arrived, which may exceed the top by the least demand.
func replenishment(items [2]item, stock mdp.Range, truckLoad int, truckCost float64) mdp.Problem {
	p := mdp.Problem{States: []mdp.Range{stock, stock}, Discount: discount}
	p.Step = func(axis, from int, land func(int, float64)) {
		demand := items[axis].demand
		for d := demand.Min; d <= demand.Max; d++ {
			land(max(from-d, stock.Min), 1/float64(demand.Max-demand.Min+1))
		}
	}
	var carrying [2][]float64 // the expected cost, by stock on arrival less the lowest
	for k, it := range items {
		p.After = append(p.After, mdp.Range{Min: stock.Min, Max: stock.Max + it.demand.Min})
		carrying[k] = make([]float64, p.After[k].Max-stock.Min+1)
		for i := range carrying[k] {
			p.Step(k, stock.Min+i, func(left int, chance float64) {
				carrying[k][i] += chance * max(it.holding*float64(left), -it.backlog*float64(left))
			})
		}
	}
	p.Actions = func(state []int, offer func(float64, []int)) {
		room, after := [2]int{p.After[0].Max - state[0], p.After[1].Max - state[1]}, make([]int, 2)
		for trucks := 0; trucks*truckLoad <= room[0]+room[1]; trucks++ {
			load := trucks * truckLoad
			for first := max(0, load-room[1]); first <= min(load, room[0]); first++ {
				after[0], after[1] = state[0]+first, state[1]+load-first
				cost := truckCost*float64(trucks) + carrying[0][after[0]-stock.Min] + carrying[1][after[1]-stock.Min]
				if first > 0 {
					cost += items[0].ordering
				}
				if first < load {
					cost += items[1].ordering
				}
				offer(cost, after)
			}
		}
	}
	return p
}
