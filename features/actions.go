package features

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// actionSet is a checked Choice.
type actionSet struct {
	column   string
	names    []string
	values   [][]string // by action; the first is the spelling in the panel
	terminal []bool
	fallback int // the default action, or panel.NoAction
	exit     bool
	exact    map[string]int
	loose    map[string]int // by looseLabel; panel.NoAction where two actions share one
}

func newActionSet(c Choice, calendar bool) (*actionSet, error) {
	switch {
	case c.Column == "":
		return nil, fault.At("choice.column", "name the column that holds the action")
	case len(c.Actions) < 2 || len(c.Actions) > math.MaxInt16:
		return nil, fault.At("choice.actions", "list at least two actions, and at most %d", math.MaxInt16)
	}
	s := &actionSet{
		column: c.Column, terminal: make([]bool, len(c.Actions)), fallback: panel.NoAction,
		exit:  c.Vanished == "exit" || c.Vanished == "" && calendar && len(c.Terminal) > 0,
		exact: map[string]int{}, loose: map[string]int{},
	}
	for _, action := range c.Actions {
		if err := s.add(action); err != nil {
			return nil, &fault.Setting{Key: "choice.actions", Err: err}
		}
	}
	for _, name := range c.Terminal {
		a, err := actionNamed("choice.terminal", name, s.names)
		if err != nil {
			return nil, err
		}
		s.terminal[a] = true
	}
	var err error
	if c.Default != "" {
		s.fallback, err = actionNamed("choice.default", c.Default, s.names)
	}
	if c.Anchor != "" && err == nil {
		_, err = actionNamed("choice.anchor", c.Anchor, s.names)
	}
	if err != nil {
		return nil, err
	}
	return s, fault.OneOf("choice.vanished", c.Vanished, "exit", "censor")
}

func actionNamed(key, name string, names []string) (int, error) {
	if a := slices.Index(names, name); a >= 0 {
		return a, nil
	}
	return 0, &fault.Setting{Key: key, Err: fault.Unknown("action", name, names)}
}

func (s *actionSet) add(action Action) error {
	if action.Name == "" || slices.Contains(s.names, action.Name) {
		return fmt.Errorf("each action needs a name of its own, but one is %q", action.Name)
	}
	a, values := len(s.names), action.Values
	if len(values) == 0 {
		values = []string{action.Name}
	}
	s.names, s.values = append(s.names, action.Name), append(s.values, values)
	for _, v := range values {
		if other, ok := s.exact[v]; ok && other != a {
			return fmt.Errorf("%q stands for both %s and %s", v, s.names[other], action.Name)
		}
		s.exact[v] = a
		if other, ok := s.loose[looseLabel(v)]; ok && other != a {
			s.loose[looseLabel(v)] = panel.NoAction
		} else {
			s.loose[looseLabel(v)] = a
		}
	}
	return nil
}

// looseLabel is the same for "Renew " and "renew", and for "1.0" and "1".
func looseLabel(s string) string {
	s = strings.TrimSpace(s)
	if v, ok := scalar.Number(s); ok {
		return scalar.Format(v)
	}
	return strings.ToLower(s)
}

// find returns the action that a value in the data stands for.
func (s *actionSet) find(text string) (int, error) {
	if a, ok := s.exact[text]; ok {
		return a, nil
	}
	if a, ok := s.loose[looseLabel(text)]; ok && a != panel.NoAction {
		return a, nil
	}
	return panel.NoAction, fmt.Errorf("is an unknown action; choice.actions has %s", strings.Join(slices.Concat(s.values...), ", "))
}

// signature covers all that folding does with the actions.
func (s *actionSet) signature() string {
	parts := make([]string, len(s.names))
	for a, values := range s.values {
		if parts[a] = fmt.Sprintf("%q", values); s.terminal[a] {
			parts[a] += " (terminal)"
		}
	}
	slices.Sort(parts)
	return strings.Join(parts, ", ")
}
