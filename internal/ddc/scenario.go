package ddc

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// Scenarios makes problems that differ from one by a factor on a column. Cells
// and the law of motion stay as they are.
type Scenarios struct {
	// Lagged is true if a lag of the column matters.
	Lagged bool

	problem *Problem // with groups whose rows stay alike under any factor
	column  string
	views   [2]*panel.View // one row of each group: of the decisions, and of the stand-ins
	groups  [2][]int32     // the group of each of those rows
}

// NewScenarios prepares for changes to a column. extra lists the expressions
// that will be evaluated besides utility's.
func (p *Problem) NewScenarios(column string, extra []*expr.Node) (*Scenarios, error) {
	table, observed := p.Sample.Table, p.Sample.View()
	follows := &panel.View{Table: table, Replace: map[string]expr.Column{column: {}}}
	open := func(name string) *expr.Node {
		if name != column && follows.Changes(name) {
			return table.Derived[name]
		}
		return nil
	}
	nodes := append([]*expr.Node{expr.Ref(column)}, extra...)
	for _, source := range p.Inputs() {
		nodes = append(nodes, mustParse(source))
	}
	regrouped := *p
	s, leaves := &Scenarios{problem: &regrouped, column: column}, map[string]bool{}
	var columns [][]float64
	for _, n := range nodes {
		for _, leaf := range n.Leaves(open) {
			if leaves[leaf.String()] {
				continue
			}
			leaves[leaf.String()] = true
			s.Lagged = s.Lagged || leaf.Reach(nil) > 0 && slices.Contains(leaf.Names(), column)
			var values []float64
			for _, view := range []*panel.View{observed, p.standIns.view} {
				c, err := leaf.Eval(view, expr.Any)
				if err != nil {
					return nil, err
				}
				values = append(values, c.Values...)
			}
			columns = append(columns, values)
		}
	}
	regrouped.Groups = p.group(columns)
	var picks [2][]int32
	for g, row := range regrouped.first {
		kind := min(1, int(row)/len(p.Cell))
		picks[kind], s.groups[kind] = append(picks[kind], row-int32(kind*len(p.Cell))), append(s.groups[kind], int32(g))
	}
	s.views = [2]*panel.View{observed.Pick(picks[0]), p.standIns.view.Pick(picks[1])}
	return s, nil
}

// At returns the problem with the column multiplied by a factor, and the value
// of each extra expression by group, which may be NaN.
func (s *Scenarios) At(factor float64, lags bool, extra []*expr.Node) (*Problem, [][]float64, error) {
	p, groups := *s.problem, *s.problem.Groups
	p.Groups, groups.Values = &groups, make([]float64, len(groups.Weight)*len(p.Terms))
	var views [2]*panel.View
	for kind, view := range s.views {
		var err error
		if views[kind], err = view.Scaled(s.column, factor, lags && s.Lagged); err != nil {
			return nil, nil, err
		}
	}
	evaluate := func(n *expr.Node) ([]float64, error) {
		values := make([]float64, len(groups.Weight))
		for kind, view := range views {
			c, err := n.EvalAs(view, expr.Number)
			if err != nil {
				return nil, err
			}
			for i, g := range s.groups[kind] {
				values[g] = c.Values[i]
			}
		}
		return values, nil
	}
	for t, term := range p.Terms {
		values, err := evaluate(mustParse(term.Input))
		if err != nil {
			return nil, nil, err
		}
		for g, v := range values {
			if row := int(groups.first[g]); math.IsNaN(v) && row < len(p.Cell) {
				return nil, nil, fmt.Errorf("%s has no value when %s is multiplied by %g (%s)",
					term.Input, s.column, factor, p.Sample.Table.Place(int(p.Sample.Rows[row])))
			} else if math.IsNaN(v) {
				v = p.Sample.Inputs[term.Input][p.standIns.decisions[row-len(p.Cell)]]
			}
			groups.Values[g*len(p.Terms)+t] = v
		}
	}
	columns := make([][]float64, len(extra))
	for i, n := range extra {
		var err error
		if columns[i], err = evaluate(n); err != nil {
			return nil, nil, err
		}
	}
	return &p, columns, nil
}
