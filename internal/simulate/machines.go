package simulate

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// Machines have two parts that wear, x and y. Each period the owner runs on, or
// renews one of them, which then wears from 0.
//
//	keep    -upkeep
//	renew_x -upkeep - RenewX·price
//	renew_y -upkeep - RenewY·price
//
// upkeep is WearX·x/Levels[0] + WearY·y/Levels[1], with a renewed part at 0.
type Machines struct {
	Levels         [2]int
	Steps          []float64 // the chances that a part wears by 0, 1, 2, ...
	Prices         []float64 // equally likely, and drawn afresh each period
	Discount       float64
	WearX, WearY   float64
	RenewX, RenewY float64
}

// Workshop returns machines whose parts last for about half of their levels.
func Workshop(xLevels, yLevels int) Machines {
	return Machines{
		Levels: [2]int{xLevels, yLevels}, Steps: []float64{0.2, 0.3, 0.3, 0.2}, Prices: []float64{1},
		Discount: 0.95, WearX: 0.5, WearY: 0.4, RenewX: 9, RenewY: 8,
	}
}

// values returns each action's utility and discounted future. later is the
// expected value of the next period, by the wear that it starts from.
func (m Machines) values(later []float64, x, y int, price float64) [3]float64 {
	from := func(x, y int) float64 {
		return m.Discount*later[x*m.Levels[1]+y] - m.WearX*float64(x)/float64(m.Levels[0]) - m.WearY*float64(y)/float64(m.Levels[1])
	}
	return [3]float64{from(x, y), from(0, y) - m.RenewX*price, from(x, 0) - m.RenewY*price}
}

// solve returns the expected value of the next period, by value iteration.
func (m Machines) solve() []float64 {
	nx, ny := m.Levels[0], m.Levels[1]
	later, value, half := make([]float64, nx*ny), make([]float64, nx*ny), make([]float64, nx*ny)
	for change := 1.0; change > 1e-7; {
		clear(value)
		for i := range value {
			for _, price := range m.Prices {
				q := m.values(later, i/ny, i%ny, price)
				value[i] += floats.LogSumExp(q[:]) / float64(len(m.Prices))
			}
		}
		clear(half)
		for i := range half {
			for by, chance := range m.Steps {
				half[i] += chance * value[i+min(by, ny-1-i%ny)]
			}
		}
		change = 0
		for i, before := range later {
			later[i] = 0
			for by, chance := range m.Steps {
				later[i] += chance * half[i+ny*min(by, nx-1-i/ny)]
			}
			change = max(change, math.Abs(later[i]-before))
		}
	}
	return later
}

// Run returns the columns id, t, action, x, y and price. Each machine starts
// with a wear drawn from the lower half of the levels.
func (m Machines) Run(random *rand.Rand, machines, periods int) *Table {
	t, later := NewTable("id", "t", "action", "x", "y", "price"), m.solve()
	t.Labels["action"] = []string{"keep", "renew_x", "renew_y"}
	for id := range machines {
		wear := [2]int{random.IntN(m.Levels[0] / 2), random.IntN(m.Levels[1] / 2)}
		for period := range periods {
			price := m.Prices[random.IntN(len(m.Prices))]
			q := m.values(later, wear[0], wear[1], price)
			for a := range q {
				q[a] -= math.Log(random.ExpFloat64()) // a Gumbel shock
			}
			action := floats.MaxIdx(q[:])
			t.Append(float64(id), float64(period), float64(action), float64(wear[0]), float64(wear[1]), price)
			if action > 0 {
				wear[action-1] = 0
			}
			for k := range wear {
				wear[k] = min(wear[k]+m.step(random), m.Levels[k]-1)
			}
		}
	}
	return t
}

func (m Machines) step(random *rand.Rand) int {
	by := 0
	for u := random.Float64(); by < len(m.Steps)-1 && u >= m.Steps[by]; by++ {
		u -= m.Steps[by]
	}
	return by
}
