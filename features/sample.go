package features

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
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

// learnAxis completes an axis that depends on the sample's values.
func learnAxis(axis *panel.Axis, v Variable, c expr.Column) error {
	if v.Bins > 0 {
		axis.Edges = panel.QuantileEdges(c.Values, v.Bins)
	}
	if axis.Kind != panel.Categories {
		return nil
	}
	used := make([]bool, len(c.Labels))
	for _, code := range c.Values {
		used[int(code)] = true
	}
	for code, label := range c.Labels {
		if used[code] {
			axis.Labels = append(axis.Labels, label)
		}
	}
	const maxCategories = 1000
	if len(axis.Labels) > maxCategories {
		return fault.At("state."+v.Name, "has %d distinct values, and categories are limited to %d; give bins, edges, or min and max",
			len(axis.Labels), maxCategories)
	}
	return nil
}

func newAxes(state []Variable, actions []string) ([]panel.Axis, error) {
	axes := make([]panel.Axis, len(state))
	for k, v := range state {
		key := "state." + v.Name
		if slices.ContainsFunc(state[:k], func(o Variable) bool { return o.Name == v.Name }) {
			return nil, fault.At(key, "is listed twice")
		}
		if err := v.check(); err != nil {
			return nil, &fault.Setting{Key: key, Err: err}
		}
		axis := panel.Axis{
			Name: v.Name, Kind: panel.Categories, Edges: v.Edges,
			Steps: v.Steps, EstimateSteps: v.EstimateSteps, Reset: make([]bool, len(actions)), Coarsen: v.Coarsen,
		}
		if v.Min != nil {
			axis.Kind, axis.Min, axis.Max = panel.Integers, *v.Min, *v.Max
		} else if v.Bins > 0 || len(v.Edges) > 0 {
			axis.Kind = panel.Bins
		}
		for _, name := range v.Reset {
			a, err := actionNamed(key+".reset", name, actions)
			if err != nil {
				return nil, err
			}
			axis.Reset[a] = true
		}
		axes[k] = axis
	}
	return axes, nil
}

func (v Variable) check() error {
	const maxLevels = 10_000_000
	integers, stepped := v.Min != nil || v.Max != nil, len(v.Steps) > 0 || v.EstimateSteps
	bad := func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }
	switch {
	case integers && (v.Min == nil || v.Max == nil || *v.Min > *v.Max):
		return errors.New("give both min and max, with min no larger")
	case integers && float64(*v.Max)-float64(*v.Min) >= maxLevels:
		return fmt.Errorf("has more than %d levels; use bins", maxLevels)
	case integers && (v.Bins != 0 || len(v.Edges) > 0), v.Bins != 0 && len(v.Edges) > 0:
		return errors.New("give only one of: min and max, bins, edges")
	case v.Bins < 0:
		return errors.New("bins is 1 or more")
	case slices.ContainsFunc(v.Edges, bad) || !slices.IsSorted(v.Edges) || len(slices.Compact(slices.Clone(v.Edges))) < len(v.Edges):
		return errors.New("each edge must be larger than the one before")
	case !integers && (stepped || len(v.Reset) > 0 || v.Coarsen != 0):
		return errors.New("steps, reset and coarsen need min and max")
	case len(v.Steps) > 0 && (slices.ContainsFunc(v.Steps, bad) || slices.Min(v.Steps) < 0 || slices.Max(v.Steps) == 0):
		return errors.New("steps are weights: none negative, and not all 0")
	case !(v.Coarsen >= 0 && v.Coarsen < 1):
		return errors.New("coarsen is between 0 and 1")
	}
	return nil
}

// CheckState reports a fault in the state section before any data is read.
func CheckState(state []Variable, choice Choice) error {
	actions, err := newActionSet(choice, false)
	if err == nil {
		_, err = newAxes(state, actions.names)
	}
	return err
}
