package simulate

import (
	"slices"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/frame"
)

// Table is simulated rows, one for each agent and period. NaN is missing.
type Table struct {
	Names   []string
	Columns [][]float64
	Labels  map[string][]string // of the columns that are text, whose values index them
}

// NewTable returns a table without rows.
func NewTable(names ...string) *Table {
	return &Table{Names: names, Columns: make([][]float64, len(names)), Labels: map[string][]string{}}
}

// Append adds a row.
func (t *Table) Append(values ...float64) {
	for k, v := range values {
		t.Columns[k] = append(t.Columns[k], v)
	}
}

// Column returns the values of a column.
func (t *Table) Column(name string) []float64 { return t.Columns[slices.Index(t.Names, name)] }

// Len returns the number of rows.
func (t *Table) Len() int { return len(t.Columns[0]) }

// Filter returns the rows for which keep is true.
func (t *Table) Filter(keep func(row int) bool) *Table {
	out := &Table{Names: t.Names, Columns: make([][]float64, len(t.Names)), Labels: t.Labels}
	for row := range t.Len() {
		for k := 0; k < len(t.Columns) && (k > 0 || keep(row)); k++ {
			out.Columns[k] = append(out.Columns[k], t.Columns[k][row])
		}
	}
	return out
}

// Batch returns all the rows as one batch.
func (t *Table) Batch() *ingest.Batch {
	var f frame.Frame
	for k, name := range t.Names {
		c := expr.Column{Kind: expr.Number, Values: t.Columns[k], Labels: t.Labels[name]}
		if c.Labels != nil {
			c.Kind = expr.Text
		}
		f.Add(name, frame.Of(c, nil))
	}
	return &ingest.Batch{Record: f.Record()}
}
