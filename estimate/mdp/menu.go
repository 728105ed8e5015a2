package mdp

// menu remembers what a run of states offers, so that later rounds need not ask
// again. It gives up past a few actions a state, which bounds its memory.
type menu struct {
	costs []float64
	leads []int32
	ends  []int32 // of each state's offers
	room  int     // for offers; 0 once it has given up
}

const menuActions = 16

func newMenu(states int) *menu {
	return &menu{
		costs: make([]float64, 0, 4*states), leads: make([]int32, 0, 4*states),
		ends: make([]int32, 0, states), room: menuActions * states,
	}
}

func (m *menu) add(cost float64, leads int) {
	if len(m.costs) < m.room {
		m.costs, m.leads = append(m.costs, cost), append(m.leads, int32(leads))
	} else {
		*m = menu{}
	}
}

// chooseFrom is choose for the states of a full menu, which begin at first.
func (c *chain) chooseFrom(m *menu, first int, future []float64) {
	from := 0
	for i, end := range m.ends {
		costs, leads := m.costs[from:end], m.leads[from:end]
		best, least := 0, costs[0]+c.discount*future[leads[0]]
		for a := 1; a < len(costs); a++ {
			value := costs[a] + c.discount*future[leads[a]]
			if value < least {
				best = a
			}
			least = min(least, value)
		}
		c.action[first+i], c.leads[first+i], c.value[first+i], from = best, leads[best], least, int(end)
	}
}
