package features

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// Sample is the decisions of a panel that a model can be fitted on, with the
// state of each. It is never changed.
type Sample opaque.Box[panel.Sample]

// Len returns the number of decisions.
func (s *Sample) Len() int { return opaque.Open(s).Len() }

// ErrNoDecision is wrapped by the error about a sample that would be empty.
var ErrNoDecision = errors.New("no decision is left to fit")

// Sample picks the decisions that have a state, and a value for every one of
// the inputs, which are the expressions that utility reads.
func (p *Panel) Sample(state []Variable, inputs ...string) (*Sample, error) {
	t := opaque.Open(p)
	axes, err := newAxes(state, t.Actions)
	if err != nil {
		return nil, err
	}
	filter := &panel.Filter{Table: t, Rows: t.Rows(func(row int) bool { return t.Kept[row] && t.Action[row] != panel.NoAction })}
	columns := make([]expr.Column, len(axes))
	for k := range axes {
		if columns[k], err = filter.RequireState(&axes[k]); err != nil {
			return nil, err
		}
	}
	values := map[string][]float64{}
	for _, source := range inputs {
		n, err := expr.Parse(source)
		var c expr.Column
		if err == nil {
			c, err = filter.Require(n)
		}
		if err != nil {
			return nil, &fault.Setting{Key: "estimate.utility", Err: err}
		}
		values[source] = c.Values
	}
	var warnings []string
	for k := range axes {
		warning, err := dropOutside(filter, &axes[k], columns[k])
		if err != nil {
			return nil, err
		}
		warnings = append(warnings, warning...)
	}
	if len(filter.Rows) == 0 {
		return nil, fmt.Errorf("%w: %s", ErrNoDecision, whyEmpty(t, filter.LeftOut))
	}
	levels := make([][]int32, len(axes))
	for k := range axes {
		c := columns[k].Take(filter.Rows)
		if err := learnAxis(&axes[k], state[k], c); err != nil {
			return nil, err
		}
		levels[k] = axes[k].Levels(c)
	}
	s := panel.NewSample(t, filter.Rows, axes, levels)
	s.LeftOut, s.Warnings, s.Inputs = filter.LeftOut, warnings, map[string][]float64{}
	for source, all := range values {
		s.Inputs[source] = panel.Gather(all, s.Rows)
	}
	return opaque.Seal[Sample](s), nil
}

func whyEmpty(t *panel.Table, leftOut map[string]int) string {
	var reasons []string
	for _, reason := range slices.Sorted(maps.Keys(leftOut)) {
		reasons = append(reasons, fmt.Sprintf("%s in %d rows", reason, leftOut[reason]))
	}
	if !slices.Contains(t.Kept, true) {
		return "panel.keep is true of no row"
	}
	return cmp.Or(strings.Join(reasons, ", "), "no row has an action in "+t.Keys[3]+" (choice.column)")
}

// dropOutside leaves out a few values that are not on an integer axis. Many
// mean a wrong setting, and leaving them out would bias the fit.
func dropOutside(filter *panel.Filter, axis *panel.Axis, c expr.Column) ([]string, error) {
	if axis.Kind != panel.Integers {
		return nil, nil
	}
	levels, before, example := axis.Levels(c), len(filter.Rows), ""
	reason := fmt.Sprintf("%s is not a whole number from %d to %d", axis.Name, axis.Min, axis.Max)
	filter.Drop(func(row int32) string {
		if levels[row] != panel.OutsideLevel {
			return ""
		}
		if example == "" {
			example = fmt.Sprintf("%s (%s)", c.Format(c.Values[row]), filter.Table.Place(int(row)))
		}
		return reason
	})
	switch dropped := before - len(filter.Rows); {
	case dropped == 0:
		return nil, nil
	case dropped*100 > before:
		return nil, fault.At("state."+axis.Name, "%s in %d of %d rows, such as %s; widen min and max, use bins, "+
			"or cap it under panel.derive", reason, dropped, before, example)
	default:
		return []string{fmt.Sprintf("%s in %d rows, such as %s; they are left out", reason, dropped, example)}, nil
	}
}
