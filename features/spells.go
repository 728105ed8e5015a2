package features

import (
	"fmt"
	"math"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// stated returns the action that each row's choice column holds. For a panel
// that is only scored, the input may lack the column.
func (s *actionSet) stated(t *panel.Table, optional bool) ([]int16, error) {
	c, err := t.Column(s.column, expr.Any)
	if err != nil && optional {
		c = expr.Constant(expr.Any, math.NaN(), t.Len())
	} else if err != nil {
		return nil, &fault.Setting{Key: "choice.column", Err: err}
	}
	c = c.AsText()
	actions, known := make([]int16, t.Len()), make([]int16, len(c.Labels)) // known holds the action plus 1
	for i, v := range c.Values {
		if actions[i] = panel.NoAction; math.IsNaN(v) {
			continue
		}
		if known[int(v)] == 0 {
			a, err := s.find(c.Labels[int(v)])
			if err != nil {
				return nil, fmt.Errorf("%s: %w", t.Place(i), badValue(s.column, c.Labels[int(v)], err))
			}
			known[int(v)] = int16(a + 1)
		}
		actions[i] = known[int(v)] - 1
	}
	return actions, nil
}

// markSpells turns stated actions into decisions. It returns, by agent, whether
// a spell is still going after the last row.
func (s *actionSet) markSpells(t *panel.Table, source []int32, h horizon) (going []bool) {
	t.InSpell, going = make([]bool, t.Len()), make([]bool, len(t.Agents))
	for i, agent := range t.Agent {
		a := t.Action[i]
		first := i == 0 || t.Agent[i-1] != agent
		restarts := a != panel.NoAction && !s.terminal[a] && source[i] != panel.NoRow
		t.InSpell[i] = first || going[agent] || restarts
		switch {
		case !t.InSpell[i]:
			a = panel.NoAction
		case a == panel.NoAction && (!h.short || t.Period[i] != h.newest):
			a = int16(s.fallback)
		}
		t.Action[i], going[agent] = a, t.InSpell[i] && (a == panel.NoAction || !s.terminal[a])
	}
	return going
}

// markFates says what followed each decision. The data's edge is the last
// period that has a decision and is complete; what follows it is unknown, also
// for agents seen there, or the chance of vanishing would be understated.
func (s *actionSet) markFates(t *panel.Table, h horizon, timed bool) {
	edge := int64(math.MinInt64)
	for i, a := range t.Action {
		if a != panel.NoAction {
			edge = max(edge, t.Period[i])
		}
	}
	if h.short {
		edge = min(edge, h.newest-1)
	}
	t.Fate = make([]panel.Fate, t.Len())
	later := int32(-1) // the agent of the next decision in the table
	for i := t.Len() - 1; i >= 0; i-- {
		a := t.Action[i]
		if a == panel.NoAction {
			continue
		}
		switch {
		case s.terminal[a] || t.Period[i] >= edge:
		case later == t.Agent[i]:
			t.Fate[i] = panel.Stayed
		case timed || s.exit:
			if t.Kept[i] {
				t.Vanished++
			}
			if s.exit {
				t.Fate[i] = panel.Exited
			}
		}
		later = t.Agent[i]
	}
}
