package panel

import (
	"fmt"
	"maps"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/packed"
)

// Stored is a column as a table holds it.
type Stored struct {
	column expr.Column // without its values if they are packed
	packed *packed.Floats
}

// Hold returns a column for a table to keep: packed into store, unless that is nil.
func Hold(c expr.Column, store *packed.Store) Stored {
	if store == nil {
		return Stored{column: c}
	}
	s := Stored{column: c, packed: store.Floats(c.Values)}
	s.column.Values = nil
	return s
}

// HoldNumbers returns a column of numbers that are already packed.
func HoldNumbers(values *packed.Floats) Stored {
	return Stored{column: expr.Column{Kind: expr.Number}, packed: values}
}

// Err returns the first failure to read a column back. Some checks take any
// error to mean that they do not apply, so a fit asks this before it is stored.
func (t *Table) Err() error {
	if t.Store == nil {
		return nil
	}
	return t.Store.Err()
}

// Has reports whether the table has a column, folded or derived.
func (t *Table) Has(name string) bool {
	_, ok := t.Columns[name]
	return ok
}

// Column implements expr.Env. The names agent and period work unless the data
// has columns of those names. A large table unpacks the column at each call.
func (t *Table) Column(name string, _ expr.Kind) (c expr.Column, err error) {
	if s, ok := t.Columns[name]; ok {
		if c = s.column; s.packed != nil {
			c.Values, err = s.packed.All()
		}
		return c, err
	}
	switch name {
	case "agent":
		return t.AgentColumn(), nil
	case "period":
		return t.PeriodColumn(), nil
	}
	if slices.Contains(t.Families, name) {
		return c, fmt.Errorf("%q stands for several columns; name one, or write %s.* among the controls", name, name)
	}
	valid := slices.AppendSeq(slices.Collect(maps.Keys(t.Columns)), maps.Keys(t.Derived))
	return c, fault.Unknown("column", name, append(valid, "agent", "period"))
}

// Take returns some rows of a column. NoRow gives a missing value.
func (t *Table) Take(name string, rows []int32) (c expr.Column, err error) {
	if s := t.Columns[name]; s.packed != nil {
		c = s.column
		c.Values, err = s.packed.Take(rows)
		return c, err
	}
	if c, err = t.Column(name, expr.Any); err != nil {
		return c, err
	}
	return c.Take(rows), nil
}

// Define evaluates a column and adds it, unpacked.
func (t *Table) Define(name string, n *expr.Node) error {
	c, err := n.Eval(t, expr.Any)
	if err == nil {
		t.Columns[name] = Hold(c, nil)
	}
	return err
}
