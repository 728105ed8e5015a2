package ddc

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// Scenarios makes problems that differ from one by a factor on a column. Cells
// and the law of motion stay as they are. It is safe for concurrent use.
type Scenarios struct {
	// Lagged is true if a lag of the column matters.
	Lagged bool
	// Base has the groups of every scenario, whose rows stay alike under any factor.
	Base *Problem

	column string
	nodes  []*expr.Node // the inputs of utility, and then the extra expressions
	inputs int
	fixed  []Column // of the nodes that do not follow the column
	// views have a row for each group, and for each group of stand-ins. They hold
	// the columns that the other nodes read, so that the table is not asked again.
	views    [2]*panel.View
	borrowed []int32 // the groups of stand-ins
}

// NewScenarios prepares for changes to a column. extra lists the expressions
// that will be evaluated besides utility's.
func (p *Problem) NewScenarios(column string, extra []*expr.Node) (*Scenarios, error) {
	base, table := *p, p.Sample.Table
	s := &Scenarios{Base: &base, column: column, inputs: len(p.Inputs())}
	for _, source := range p.Inputs() {
		s.nodes = append(s.nodes, mustParse(source))
	}
	s.nodes = append(s.nodes, extra...)
	follows := func(n *expr.Node) bool { return slices.Contains(table.Sources(n.Names()), column) }
	if err := s.regroup(s.leaves(s.nodes)); err != nil {
		return nil, err
	}
	fitted := map[string]Column{} // the inputs, if the groups are still the fit's
	for t := 0; t < len(p.Terms) && slices.Equal(base.first, p.first); t++ {
		fitted[p.Terms[t].Input] = p.Values[t]
	}
	if err := s.addViews(fitted, s.leaves(slices.DeleteFunc(slices.Clone(s.nodes), func(n *expr.Node) bool { return !follows(n) }))); err != nil {
		return nil, err
	}
	s.fixed = make([]Column, len(s.nodes))
	for i, n := range s.nodes {
		if follows(n) {
			continue
		}
		if s.fixed[i] = fitted[n.String()]; s.fixed[i].Values == nil || i >= s.inputs {
			var err error
			if s.fixed[i], err = s.evaluate(i, s.views, 1); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// leaves lists the column, and the distinct parts of some nodes that read the
// panel. What is derived from the column is looked into.
func (s *Scenarios) leaves(nodes []*expr.Node) []*expr.Node {
	table := s.Base.Sample.Table
	follows := &panel.View{Table: table, Replace: map[string]expr.Column{s.column: {}}}
	open := func(name string) *expr.Node {
		if name != s.column && follows.Changes(name) {
			return table.Derived[name]
		}
		return nil
	}
	leaves := []*expr.Node{expr.Ref(s.column)}
	for _, n := range nodes {
		for _, leaf := range n.Leaves(open) {
			if !slices.ContainsFunc(leaves, func(other *expr.Node) bool { return other.String() == leaf.String() }) {
				leaves = append(leaves, leaf)
			}
		}
	}
	return leaves
}

// regroup keeps the fit's groups if they already tell all the leaves apart.
func (s *Scenarios) regroup(leaves []*expr.Node) error {
	p := s.Base
	groups, inputs, known := *p.Groups, p.Inputs(), true
	for _, leaf := range leaves {
		s.Lagged = s.Lagged || leaf.Reach(nil) > 0 && slices.Contains(p.Sample.Table.Sources(leaf.Names()), s.column)
		known = known && slices.Contains(inputs, leaf.String())
	}
	if !known && len(p.Weight) < len(p.Cell)+len(p.standIns.cells) {
		var varying []rowValues
		for _, leaf := range leaves {
			var columns [2]expr.Column
			for k, view := range []*panel.View{p.Sample.View(), p.standIns.view} {
				var err error
				if columns[k], err = leaf.Eval(view, expr.Any); err != nil {
					return err
				}
			}
			if v := (rowValues{columns[0].Values, columns[1].Values}); p.varies(v) {
				varying = append(varying, v)
			}
		}
		groups = *p.group(varying)
	}
	groups.Count, groups.Values, p.Groups = nil, nil, &groups
	return nil
}

func (s *Scenarios) addViews(fitted map[string]Column, leaves []*expr.Node) error {
	p := s.Base
	rows := make([]int32, len(p.first))
	var standIns []int32
	for g, row := range p.first {
		if i := row - int32(len(p.Cell)); i >= 0 {
			row, standIns, s.borrowed = p.standIns.decisions[i], append(standIns, i), append(s.borrowed, int32(g))
		}
		rows[g] = p.Sample.Rows[row]
	}
	s.views = [2]*panel.View{{Table: p.Sample.Table, Rows: rows}, p.standIns.view.Pick(standIns)}
	for k, view := range s.views {
		read := map[string]expr.Column{}
		maps.Copy(read, view.Replace)
		for _, leaf := range leaves {
			names := leaf.Names()
			if len(names) != 1 || leaf.String() != expr.Ref(names[0]).String() {
				continue
			}
			var err error
			if c, ok := fitted[leaf.String()]; ok && !c.ByCell && k == 0 && names[0] == s.column {
				read[s.column] = expr.Column{Kind: expr.Number, Values: c.Values}
			} else if read[names[0]], err = leaf.Eval(view, expr.Any); err != nil {
				return err
			}
		}
		view.Replace = read
	}
	return nil
}

// At returns the problem with the column multiplied by a factor, and the value of
// each extra expression. Where one has none, its mean over the decisions stands in.
func (s *Scenarios) At(factor float64, lags bool) (*Problem, []Column, error) {
	views := s.views
	var err error
	for k := 0; k < len(views) && factor != 1; k++ {
		if views[k], err = views[k].Scaled(s.column, factor, lags && s.Lagged); err != nil {
			return nil, nil, err
		}
	}
	columns := slices.Clone(s.fixed)
	for i, n := range s.nodes {
		same := slices.IndexFunc(s.nodes, func(other *expr.Node) bool { return other.String() == n.String() })
		switch {
		case columns[i].Values != nil:
		case same < i:
			columns[i] = columns[same]
		default:
			if columns[i], err = s.evaluate(i, views, factor); err != nil {
				return nil, nil, err
			}
		}
	}
	p, groups := *s.Base, *s.Base.Groups
	p.Groups = &groups
	p.setValues(columns)
	return &p, columns[s.inputs:], nil
}

func (s *Scenarios) evaluate(node int, views [2]*panel.View, factor float64) (Column, error) {
	p, n := s.Base, s.nodes[node]
	c, err := n.EvalAs(views[0], expr.Number)
	if err != nil {
		return Column{}, err
	}
	moved, err := n.EvalAs(views[1], expr.Number)
	if err != nil {
		return Column{}, err
	}
	// The values may be those that the view holds, so they are copied before a change.
	values, own := c.Values, false
	set := func(g int, v float64) {
		if !own {
			values, own = slices.Clone(values), true
		}
		values[g] = v
	}
	for i, g := range s.borrowed {
		if values[g] != moved.Values[i] {
			set(int(g), moved.Values[i])
		}
	}
	if !math.IsNaN(floats.Sum(values)) {
		return p.newColumn(values), nil
	}
	var sum, known float64
	for _, g := range p.Of {
		if v := values[g]; !math.IsNaN(v) {
			sum, known = sum+v, known+1
		}
	}
	for g, row := range p.first {
		switch {
		case !math.IsNaN(values[g]):
		case node >= s.inputs:
			set(g, sum/max(known, 1))
		case int(row) >= len(p.Cell):
			set(g, p.Sample.Inputs[p.Inputs()[node]][p.standIns.decisions[int(row)-len(p.Cell)]])
		default:
			return Column{}, fmt.Errorf("%s has no value when %s is multiplied by %g (%s)", n, s.column, factor, p.Sample.Table.Place(int(p.Sample.Rows[row])))
		}
	}
	return p.newColumn(values), nil
}
