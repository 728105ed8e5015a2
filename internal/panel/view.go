package panel

import (
	"slices"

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
	return v.take(v.Table.Column(name, want))
}

// Changes reports whether a column is replaced, or derived from one that is.
func (v *View) Changes(name string) bool {
	if _, ok := v.Replace[name]; ok {
		return true
	}
	definition := v.Table.Derived[name]
	return definition != nil && slices.ContainsFunc(definition.Names(), v.Changes)
}

// Lag implements expr.Env.
func (v *View) Lag(e *expr.Node, periods int, want expr.Kind) (expr.Column, error) {
	return v.take(v.Table.Lag(e, periods, want))
}

// Since implements expr.Env.
func (v *View) Since(e *expr.Node) (expr.Column, error) {
	return v.Table.since(v, e, func(i int) int64 { return v.Table.Period[v.Rows[i]] })
}

func (v *View) take(c expr.Column, err error) (expr.Column, error) {
	if err != nil {
		return c, err
	}
	return c.Take(v.Rows), nil
}
