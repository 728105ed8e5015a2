package segment

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// Variables returns all that behaviour may depend on, with its value in each
// decision: the controls, and after them the state variables and inputs of
// utility that do not follow from the controls.
func Variables(s *panel.Sample, controls []*expr.Node) ([]Control, []expr.Column, error) {
	nodes, categories := slices.Clone(controls), map[string]bool{}
	among := func(nodes []*expr.Node, n *expr.Node) bool {
		return slices.ContainsFunc(nodes, func(other *expr.Node) bool { return other.String() == n.String() })
	}
	add := func(n *expr.Node) {
		if !among(nodes, n) && slices.ContainsFunc(n.Leaves(nil), func(leaf *expr.Node) bool { return !among(controls, leaf) }) {
			nodes = append(nodes, n)
		}
	}
	for _, axis := range s.Axes {
		add(expr.Ref(axis.Name))
		categories[expr.Ref(axis.Name).String()] = axis.Kind == panel.Categories
	}
	for _, source := range slices.Sorted(maps.Keys(s.Inputs)) {
		n, err := expr.Parse(source)
		if err != nil {
			return nil, nil, err
		}
		add(n)
	}
	variables, columns := make([]Control, len(nodes)), make([]expr.Column, len(nodes))
	for k, n := range nodes {
		c, err := n.Eval(s.View(), expr.Any)
		if err != nil {
			return nil, nil, &fault.Setting{Key: "discretize.controls", Err: err}
		}
		if categories[n.String()] {
			c = c.AsText()
		}
		variables[k], columns[k] = Control{n.String(), KindOf(c.Kind), slices.ContainsFunc(c.Values, math.IsNaN)}, c
	}
	return variables, columns, nil
}

// Read evaluates each control as its kind.
func Read(controls []Control, env expr.Env) ([]expr.Column, error) {
	columns := make([]expr.Column, len(controls))
	for k, control := range controls {
		var err error
		if columns[k], err = control.Read(env); err != nil {
			return nil, fmt.Errorf("the control %s: %w", control.Expression, err)
		}
	}
	return columns, nil
}

// ReadOne is Read for one row, given a formula of each control's kind.
func ReadOne(controls []expr.Formula) []expr.Column {
	columns, values := make([]expr.Column, len(controls)), make([]float64, len(controls))
	for k, f := range controls {
		if columns[k] = (expr.Column{Kind: f.Kind, Values: values[k : k+1]}); f.Kind != expr.Text {
			values[k] = f.Number()
		} else if text := f.Text(); text == "" {
			values[k] = math.NaN()
		} else {
			columns[k].Labels = []string{text}
		}
	}
	return columns
}

// Alike reports whether two lists have the same expressions, of the same kinds.
func Alike(a, b []Control) bool {
	return slices.EqualFunc(a, b, func(x, y Control) bool { return x.Expression == y.Expression && x.Kind == y.Kind })
}
