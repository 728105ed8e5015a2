package panel

import (
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// View is some rows of a table as an expr.Env, with some columns replaced.
// Columns derived from a replaced one follow it; lags do not.
type View struct {
	Table   *Table
	Rows    []int32
	Replace map[string]expr.Column // one value for each of Rows
}

// Len implements expr.Env.
func (v *View) Len() int { return len(v.Rows) }

// Clock implements expr.Env.
func (v *View) Clock() scalar.Clock { return v.Table.Times }

// Column implements expr.Env.
func (v *View) Column(name string, want expr.Kind) (expr.Column, error) {
	if c, ok := v.Replace[name]; ok {
		return c, nil
	}
	if definition := v.Table.Derived[name]; definition != nil && v.Changes(name) {
		return definition.Eval(v, want)
	}
	return v.Table.Take(name, v.Rows)
}

// Changes reports whether a column is replaced, or derived from one that is.
func (v *View) Changes(name string) bool {
	if _, ok := v.Replace[name]; ok {
		return true
	}
	definition := v.Table.Derived[name]
	return definition != nil && slices.ContainsFunc(definition.Names(), v.Changes)
}

// Scaled returns the view with a column, and all that is derived from it,
// multiplied by a factor. Lags of it change too if lags is set.
func (v *View) Scaled(name string, factor float64, lags bool) (*View, error) {
	scale := func(env expr.Env) (expr.Column, error) {
		c, err := expr.Ref(name).EvalAs(env, expr.Number)
		c.Values = floats.ScaleTo(make([]float64, len(c.Values)), factor, c.Values)
		return c, err
	}
	scaled := &View{Table: v.Table, Rows: v.Rows, Replace: map[string]expr.Column{}}
	maps.Copy(scaled.Replace, v.Replace)
	var err error
	if scaled.Replace[name], err = scale(v); err != nil || !lags {
		return scaled, err
	}
	t := *v.Table
	scaled.Table, t.Columns = &t, maps.Clone(t.Columns)
	whole, err := scale(v.Table)
	if err != nil {
		return nil, err
	}
	t.Columns[name] = Hold(whole, nil)
	follows := &View{Table: v.Table, Replace: map[string]expr.Column{name: {}}}
	for _, derived := range t.Order {
		if derived != name && follows.Changes(derived) {
			if err := t.Define(derived, t.Derived[derived]); err != nil {
				return nil, err
			}
		}
	}
	return scaled, nil
}

// Lag implements expr.Env.
func (v *View) Lag(e *expr.Node, periods int, want expr.Kind) (expr.Column, error) {
	return v.Table.lag(e, want, v.Table.earlier(v.Rows, periods))
}

// Since implements expr.Env.
func (v *View) Since(e *expr.Node) (expr.Column, error) {
	return v.Table.since(v, e, func(i int) int64 { return v.Table.Period[v.Rows[i]] })
}

// Pick returns the view of some of v's rows.
func (v *View) Pick(rows []int32) *View {
	picked := &View{Table: v.Table, Rows: Gather(v.Rows, rows), Replace: map[string]expr.Column{}}
	for name, c := range v.Replace {
		picked.Replace[name] = c.Take(rows)
	}
	return picked
}
