package mdp

import (
	"fmt"
	"math"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// chain is the problem on some states, all or those of a grid, with one action
// chosen in each.
type chain struct {
	*Model
	expecter
	point func(dst []int, i int) []int

	action []int
	leads  []int32   // to which after-state
	value  []float64 // the action's cost and discounted future

	menus   []*menu // by part of the states; nil unless offers are to be remembered
	chosen  gathered
	fewHubs bool
	spare   []float64
}

func (m *Model) newChain(size int, point func([]int, int) []int, l law) *chain {
	return &chain{
		Model: m, expecter: expecter{law: l}, point: point,
		action: make([]int, size), leads: make([]int32, size), value: make([]float64, size),
	}
}

func (m *Model) whole() *chain { return m.newChain(m.states.size, m.states.point, m.law) }

// stateParts is the most runs that choose cuts the states into.
const stateParts = 256

func (c *chain) grain() int { return max(16, len(c.action)/stateParts+1) }

// choose takes in each state the policy's action or, with a nil policy, the
// first of the cheapest. future is by after-state.
func (c *chain) choose(future []float64, policy []int) error {
	size, grain := len(c.action), c.grain()
	return parallel.Each((size+grain-1)/grain, func(part int) error {
		if c.menus != nil && c.menus[part] != nil && c.menus[part].room > 0 {
			c.chooseFrom(c.menus[part], part*grain, future)
			return nil
		}
		state := make([]int, len(c.states.ranges))
		pick := &picker{after: c.after, discount: c.discount, future: future}
		if c.menus != nil && c.menus[part] == nil {
			pick.menu = newMenu(grain)
			c.menus[part] = pick.menu
		}
		offer := pick.offer
		for i := part * grain; i < min(size, (part+1)*grain); i++ {
			c.point(state, i)
			if pick.offers, pick.action, pick.wanted = 0, 0, -1; policy != nil {
				pick.wanted = policy[c.states.index(state)]
			}
			c.actions(state, offer)
			switch {
			case pick.fault != nil:
				return fmt.Errorf("mdp: Actions of state %v: %w", state, pick.fault)
			case pick.offers == 0:
				return fmt.Errorf("mdp: Actions of state %v: there is none", state)
			case policy != nil && pick.action != pick.wanted:
				return fmt.Errorf("mdp: the policy takes action %d in state %v, which has actions 0 to %d", pick.wanted, state, pick.offers-1)
			}
			c.action[i], c.leads[i], c.value[i] = pick.action, int32(pick.leads), pick.value
			if m := pick.menu; m != nil && m.room > 0 {
				m.ends = append(m.ends, int32(len(m.costs)))
			}
		}
		return nil
	})
}

// picker keeps one of the actions that a state offers.
type picker struct {
	after    box
	discount float64
	future   []float64
	wanted   int   // or -1 for the cheapest
	menu     *menu // or nil

	offers, action, leads int
	value                 float64
	fault                 error
}

func (p *picker) offer(cost float64, after []int) {
	action, leads := p.offers, p.after.index(after)
	p.offers++
	if leads < 0 || !(math.Abs(cost) <= math.MaxFloat64) {
		p.refuse(action, cost, after)
		return
	}
	if p.menu != nil && p.menu.room > 0 {
		p.menu.add(cost, leads)
	}
	value := cost + p.discount*p.future[leads]
	if action == p.wanted || p.wanted < 0 && (action == 0 || value < p.value) {
		p.action, p.leads, p.value = action, leads, value
	}
}

func (p *picker) refuse(action int, cost float64, after []int) {
	switch {
	case p.fault != nil:
	case p.after.index(after) < 0:
		p.fault = fmt.Errorf("action %d leads to %v, outside the after-states", action, after)
	default:
		p.fault = fmt.Errorf("action %d costs %v", action, cost)
	}
}
