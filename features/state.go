package features

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
)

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

func notFinite(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }

func (v Variable) check() error {
	if v.Min != nil || v.Max != nil {
		return v.checkIntegers()
	}
	switch {
	case v.Bins != 0 && len(v.Edges) > 0:
		return errOneForm
	case v.Bins < 0:
		return errors.New("bins is 1 or more")
	case slices.ContainsFunc(v.Edges, notFinite) || !slices.IsSorted(v.Edges) || len(slices.Compact(slices.Clone(v.Edges))) < len(v.Edges):
		return errors.New("each edge must be larger than the one before")
	case len(v.Steps) > 0 || v.EstimateSteps || len(v.Reset) > 0 || v.Coarsen != 0:
		return errors.New("steps, reset and coarsen need min and max")
	}
	return nil
}

var errOneForm = errors.New("give only one of: min and max, bins, edges")

func (v Variable) checkIntegers() error {
	const maxLevels = 10_000_000
	switch {
	case v.Min == nil || v.Max == nil || *v.Min > *v.Max:
		return errors.New("give both min and max, with min no larger")
	case float64(*v.Max)-float64(*v.Min) >= maxLevels:
		return fmt.Errorf("has more than %d levels; use bins", maxLevels)
	case v.Bins != 0 || len(v.Edges) > 0:
		return errOneForm
	case len(v.Steps) > 0 && (slices.ContainsFunc(v.Steps, notFinite) || slices.Min(v.Steps) < 0 || slices.Max(v.Steps) == 0):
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
