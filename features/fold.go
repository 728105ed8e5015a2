package features

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
)

type operation uint8

const (
	opCount operation = iota
	opSum
	opMean
	opMin
	opMax
	opFirst
	opLast
	opOnly // the one value of a row that is one event
)

var operationNames = []string{"count", "sum", "mean", "min", "max", "first", "last"}

// fold is a checked Column.
type fold struct {
	name       string
	op         operation
	field, by  string
	where      *expr.Node
	carry      bool
	kind       expr.Kind  // what each value must be
	actions    *actionSet // set if the values are the actions
	definition string
}

func (p *plan) newFold(c Column) (*fold, error) {
	key := "panel.columns." + c.Name
	f := &fold{name: c.Name, by: c.By, carry: c.Carry, kind: p.kinds[c.Name]}
	var chosen []operation
	if c.Count {
		chosen = append(chosen, opCount)
	}
	for i, field := range []string{c.Sum, c.Mean, c.Min, c.Max, c.First, c.Last} {
		if field != "" {
			f.field, chosen = field, append(chosen, opSum+operation(i))
		}
	}
	if len(chosen) != 1 || c.Name == "" {
		return nil, fault.At(key, "give a name and exactly one of %s", strings.Join(operationNames, ", "))
	}
	f.op = chosen[0]
	f.definition = strings.TrimSpace(operationNames[f.op] + " " + f.field)
	switch {
	case f.op <= opSum && c.Carry:
		return nil, fault.At(key+".carry", "%s is 0 in a period without events, so there is nothing to carry", operationNames[f.op])
	case f.op >= opFirst && c.Name == p.actions.column && c.By == "":
		f.actions = p.actions
	case f.op >= opFirst:
	case f.op >= opMin && (f.kind == expr.Time || f.field == p.Time && p.calendar != nil):
		f.kind, f.definition = expr.Time, f.definition+" as a time"
	default:
		f.kind = expr.Number
	}
	p.use(f.field, key)
	p.use(f.by, key+".by")
	if f.by != "" {
		f.definition += " by " + f.by
	}
	if c.Where == "" {
		return f, nil
	}
	var err error
	if f.where, err = expr.Parse(c.Where); err == nil {
		_, err = f.where.EvalAs(&eventEnv{plan: p, clock: p.clock}, expr.Number)
	}
	if err != nil {
		return nil, &fault.Setting{Key: key + ".where", Err: err}
	}
	for _, field := range f.where.Names() {
		p.use(field, key+".where")
	}
	f.definition += fmt.Sprintf(" where %s", f.where)
	return f, nil
}

// fieldFold returns the fold of one field where each event is a row.
func (p *plan) fieldFold(field string) *fold {
	f := &fold{name: field, op: opOnly, field: field, kind: p.kinds[field]}
	if field == p.actions.column {
		f.actions = p.actions
	}
	return f
}

// foldNamed returns nil for a column that the plan does not have.
func (p *plan) foldNamed(name string) *fold {
	if p.rowwise() {
		return p.fieldFold(name)
	}
	if i := slices.IndexFunc(p.folds, func(f *fold) bool { return f.name == name }); i >= 0 {
		return p.folds[i]
	}
	return nil
}

// foldOfColumn returns the name of the fold that makes a column.
func (p *plan) foldOfColumn(column string) string {
	for _, f := range p.folds {
		if f.by != "" && strings.HasPrefix(column, f.name+".") && p.foldNamed(column) == nil {
			return f.name
		}
	}
	return column
}

var errNoHistory = errors.New("lag and periods_since work on the panel, not on single events; use panel.derive")
