// Package panel holds the panel as the stages share it: the table of agents
// and periods, and the sample of decisions that a model is fitted on.
package panel

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// NoAction marks a row that is no decision, and NoRow a link to nowhere.
const (
	NoAction = -1
	NoRow    = -1
)

// Fate says what became of an agent after a decision that is not terminal.
type Fate uint8

// The fates.
const (
	Censored Fate = iota // the data does not tell
	Stayed               // the agent decided again
	Exited               // the agent vanished, and that counts as leaving
)

// Table is the panel, sorted by agent and then period. It includes the rows
// that keep and window leave out, since lag reads them. It is an expr.Env.
type Table struct {
	Agents   []string
	Agent    []int32 // indexes Agents
	Period   []int64
	Calendar *scalar.Calendar // nil where periods are plain integers
	Times    scalar.Clock

	Names   []string // the columns, in output order
	Columns map[string]Stored
	Store   *packed.Store // of the packed columns; nil if there are none
	Derived map[string]*expr.Node
	Order   []string // the derived columns, each after those it reads
	// Definitions says how periods and each configured column were made, so
	// that a model can tell whether a panel is of the kind it was fitted on.
	Definitions map[string]string
	Families    []string // columns with `by`, each of which stands for several
	Keys        []string // the agent, time, event id and choice columns

	Actions  []string
	Terminal []bool  // by action
	Kept     []bool  // the row passes keep and window
	InSpell  []bool  // the agent could decide in this period
	Action   []int16 // indexes Actions, or NoAction
	Fate     []Fate

	Carried map[string][]bool // for each column with carry, the rows that repeat a value

	Newest   int64 // the last closed period that has an event
	Events   int64 // after duplicates are dropped
	Open     int64 // those of Events that are in periods not yet closed
	Vanished int   // agents whose decisions stop early without a terminal action
	Ties     int   // values of first and last that a tie in time decided
	Warnings []string
	Mixed    map[string]string // a warning for each column of numbers with stray text
}

// Len returns the number of rows.
func (t *Table) Len() int { return len(t.Agent) }

// Clock implements expr.Env.
func (t *Table) Clock() scalar.Clock { return t.Times }

// Sources lists the columns that expressions read, also by way of derived ones.
func (t *Table) Sources(names []string) []string {
	names = slices.Clone(names)
	for i := 0; i < len(names); i++ {
		if definition := t.Derived[names[i]]; definition != nil {
			names = append(names, slices.DeleteFunc(definition.Names(), func(name string) bool { return slices.Contains(names, name) })...)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// AgentColumn returns each row's agent.
func (t *Table) AgentColumn() expr.Column {
	values := make([]float64, t.Len())
	for i, a := range t.Agent {
		values[i] = float64(a)
	}
	return expr.Column{Kind: expr.Text, Values: values, Labels: t.Agents}
}

// PeriodColumn returns each row's period: its first instant, or its number.
func (t *Table) PeriodColumn() expr.Column {
	c := expr.Column{Kind: expr.Number, Values: make([]float64, t.Len())}
	value := func(p int64) float64 { return float64(p) }
	if t.Calendar != nil {
		c.Kind = expr.Time
		value = memo(func(p int64) float64 { return float64(t.Calendar.Start(p).UnixMicro()) })
	}
	for i, p := range t.Period {
		c.Values[i] = value(p)
	}
	return c
}

// KeyFrame starts an output table with the agent and period of some rows.
func (t *Table) KeyFrame(rows []int32) *frame.Frame {
	var f frame.Frame
	f.Add("agent", frame.Of(t.AgentColumn().Take(rows), nil))
	if t.Calendar == nil {
		f.Add("period", frame.Ints(Gather(t.Period, rows)))
	} else {
		f.Add("period", frame.Of(t.PeriodColumn().Take(rows), t.Times.Zone))
	}
	return &f
}

// memo remembers recent results of f. Neighbouring keys do not displace each other.
func memo(f func(int64) float64) func(int64) float64 {
	const size = 4093 // a prime, so that the microseconds of days spread too
	type result struct {
		key   int64
		value float64
		known bool
	}
	results := make([]result, size)
	return func(key int64) float64 {
		r := &results[uint64(key)%size]
		if !r.known || r.key != key {
			*r = result{key, f(key), true}
		}
		return r.value
	}
}

// Lag implements expr.Env. It looks at an earlier period, not an earlier row.
func (t *Table) Lag(e *expr.Node, periods int, want expr.Kind) (expr.Column, error) {
	return t.lag(e, want, t.Earlier(periods))
}

func (t *Table) lag(e *expr.Node, want expr.Kind, rows []int32) (expr.Column, error) {
	if name, ok := e.Column(); ok {
		return t.Take(name, rows)
	}
	c, err := e.Eval(t, want)
	if err != nil {
		return c, err
	}
	return c.Take(rows), nil
}

// earlier is Earlier for some rows.
func (t *Table) earlier(rows []int32, periods int) []int32 {
	const farthestScan = 4
	if periods > farthestScan {
		return Gather(t.Earlier(periods), rows)
	}
	found := make([]int32, len(rows))
	for i, row := range rows {
		found[i] = NoRow
		for j := max(0, row-int32(periods)); j <= row; j++ {
			if t.Agent[j] == t.Agent[row] && t.Period[j] == t.Period[row]-int64(periods) {
				found[i] = j
				break
			}
		}
	}
	return found
}

// Earlier returns, for each row, the same agent's row some periods before, or NoRow.
func (t *Table) Earlier(periods int) []int32 {
	rows := make([]int32, t.Len())
	j := 0
	for i := range rows {
		target := t.Period[i] - int64(periods)
		for t.Agent[j] != t.Agent[i] || t.Period[j] < target {
			j++
		}
		if rows[i] = NoRow; t.Period[j] == target {
			rows[i] = int32(j)
		}
	}
	return rows
}

// Since implements expr.Env.
func (t *Table) Since(e *expr.Node) (expr.Column, error) {
	return t.since(t, e, func(i int) int64 { return t.Period[i] })
}

func (t *Table) since(env expr.Env, e *expr.Node, period func(row int) int64) (expr.Column, error) {
	kind, periodOf := expr.Number, func(v float64) float64 { return v }
	if t.Calendar != nil {
		kind = expr.Time
		of := memo(func(micro int64) float64 { return float64(t.Calendar.PeriodOfMicro(micro)) })
		periodOf = func(v float64) float64 { return of(int64(v)) }
	}
	c, err := e.EvalAs(env, kind)
	if err != nil {
		return c, err
	}
	values := make([]float64, len(c.Values))
	for i, v := range c.Values {
		if values[i] = v; !math.IsNaN(v) {
			values[i] = float64(period(i)) - periodOf(v)
		}
	}
	return expr.Column{Kind: expr.Number, Values: values}, nil
}

// PeriodName writes a period for a message.
func (t *Table) PeriodName(period int64) string { return t.Calendar.Name(period) }

// Place names a row for a message.
func (t *Table) Place(row int) string {
	return fmt.Sprintf("agent %s, period %s", fault.Quote(t.Agents[t.Agent[row]]), t.PeriodName(t.Period[row]))
}

// Rows returns the rows for which include is true.
func (t *Table) Rows(include func(row int) bool) []int32 {
	return Where(t.Len(), include)
}
