package panel

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// Sample is the decisions that a model is fitted on, in the table's order.
type Sample struct {
	Table  *Table
	Rows   []int32 // of Table
	Agent  []int32 // 0 to Agents-1, ascending
	Agents int
	Action []int16
	Fate   []Fate
	Next   []int32 // the same agent's decision in the next period of the spell, or NoRow

	Axes   []Axis
	State  []int32   // indexes States
	States [][]int32 // the distinct combinations of levels, sorted

	Inputs map[string][]float64 // the values that utility needs, by expression

	// Repeats is how often the typical decision is listed: 1, or about 2 in a
	// bootstrap. A test on the counts must allow for it.
	Repeats float64

	LeftOut  map[string]int // decisions that are not in the sample, by reason
	Warnings []string
}

// Len returns the number of decisions.
func (s *Sample) Len() int { return len(s.Rows) }

// View returns the sample's rows as an expr.Env.
func (s *Sample) View() *View { return &View{Table: s.Table, Rows: s.Rows} }

// NewSample links the given decisions of a table. levels holds, for each axis,
// the level of each of those rows.
func NewSample(t *Table, rows []int32, axes []Axis, levels [][]int32) *Sample {
	n := len(rows)
	s := &Sample{
		Table: t, Rows: rows, Repeats: 1, Axes: axes,
		Agent: make([]int32, n), Action: make([]int16, n), Fate: make([]Fate, n), Next: make([]int32, n),
	}
	for i, row := range rows {
		if i == 0 || t.Agent[row] != t.Agent[rows[i-1]] {
			s.Agents++
		}
		s.Agent[i], s.Action[i], s.Fate[i], s.Next[i] = int32(s.Agents-1), t.Action[row], t.Fate[row], NoRow
		if i+1 < n && !t.Terminal[t.Action[row]] {
			if next := rows[i+1]; t.Agent[next] == t.Agent[row] && t.Period[next] == t.Period[row]+1 {
				s.Next[i] = int32(i + 1)
			}
		}
	}
	s.State, s.States = Combine(levels, n)
	return s
}

// Filter narrows a list of a table's rows, and counts the dropped ones by reason.
type Filter struct {
	Table   *Table
	Rows    []int32
	LeftOut map[string]int
}

// Drop removes the rows for which reason returns some text.
func (f *Filter) Drop(reason func(row int32) string) {
	if f.LeftOut == nil {
		f.LeftOut = map[string]int{}
	}
	f.Rows = slices.DeleteFunc(f.Rows, func(row int32) bool {
		why := reason(row)
		if why != "" {
			f.LeftOut[why]++
		}
		return why != ""
	})
}

// Require evaluates e on the whole table as a number, and drops the rows on
// which it has no value. The reason names a missing column where there is one.
func (f *Filter) Require(e *expr.Node) (expr.Column, error) {
	c, err := e.EvalAs(f.Table, expr.Number)
	if err != nil {
		return c, err
	}
	lacks := func(row int32) bool { return math.IsNaN(c.Values[row]) }
	for _, name := range e.Names() {
		if !f.Table.Has(name) || !slices.ContainsFunc(f.Rows, lacks) {
			continue
		}
		column, err := f.Table.Column(name, expr.Any)
		if err != nil {
			return c, err
		}
		f.dropIf(name+" is missing", func(row int32) bool { return lacks(row) && math.IsNaN(column.Values[row]) })
	}
	f.dropIf(e.String()+" has no value", lacks)
	return c, nil
}

func (f *Filter) dropIf(reason string, drops func(row int32) bool) {
	if f.LeftOut == nil {
		f.LeftOut = map[string]int{}
	}
	before := len(f.Rows)
	if f.Rows = slices.DeleteFunc(f.Rows, drops); len(f.Rows) < before {
		f.LeftOut[reason] += before - len(f.Rows)
	}
}

// RequireState reads a state variable on the whole table, and drops the rows
// on which it is missing.
func (f *Filter) RequireState(axis *Axis) (expr.Column, error) {
	c, err := axis.Read(f.Table)
	if err != nil {
		return c, &fault.Setting{Key: "state." + axis.Name, Err: err}
	}
	f.dropIf(axis.Name+" is missing", func(row int32) bool { return math.IsNaN(c.Values[row]) })
	return c, nil
}

// Gather returns values[row] for each of rows.
func Gather[T any](values []T, rows []int32) []T {
	out := make([]T, len(rows))
	for i, row := range rows {
		out[i] = values[row]
	}
	return out
}
