package expr

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Kind is the type of a column, or the type that an expression wants of one.
type Kind uint8

// The kinds. A column of kind Any has no values at all.
const (
	Any Kind = iota
	Number
	Text
	Time
	Ordered // wanted only: a number or a time
)

func (k Kind) String() string {
	return [...]string{"anything", "a number", "text", "a time", "a number or a time"}[k]
}

// Column is a vector of one kind, with NaN for a missing value. Its slices are
// shared, and never changed once built.
type Column struct {
	Kind   Kind
	Values []float64 // numbers, Unix microseconds, or indexes into Labels
	Labels []string  // distinct, in the order of scalar.CompareNames
	Why    string    // which value made the column text, for messages
}

// Constant returns a column of n equal values.
func Constant(kind Kind, v float64, n int) Column {
	return Column{Kind: kind, Values: slices.Repeat([]float64{v}, n)}
}

// NewText returns a text column. It takes over values, which index labels;
// the labels may be in any order and may repeat.
func NewText(values []float64, labels []string) Column {
	sorted := slices.Compact(slices.SortedFunc(slices.Values(labels), scalar.CompareNames))
	c := Column{Kind: Text, Values: values, Labels: sorted}
	recode(values, values, c.Codes(labels))
	return c
}

// Codes returns the value that stands for each label in c, or -1.
func (c Column) Codes(labels []string) []float64 {
	codes := make([]float64, len(labels))
	for i, label := range labels {
		codes[i] = -1
		if at, ok := slices.BinarySearchFunc(c.Labels, label, scalar.CompareNames); ok {
			codes[i] = float64(at)
		}
	}
	return codes
}

// recode looks each value of src up in table, and returns dst.
func recode(dst, src, table []float64) []float64 {
	for i, v := range src {
		if dst[i] = v; !math.IsNaN(v) {
			dst[i] = table[int(v)]
		}
	}
	return dst
}

// Map returns the entry of table for each label of a text column.
func (c Column) Map(table []float64) []float64 {
	return recode(make([]float64, len(c.Values)), c.Values, table)
}

// Take returns the given rows. A negative row gives a missing value.
func (c Column) Take(rows []int32) Column {
	values := make([]float64, len(rows))
	for i, row := range rows {
		if values[i] = math.NaN(); row >= 0 {
			values[i] = c.Values[row]
		}
	}
	c.Values = values
	return c
}

// Format writes one value of c. A missing value is the empty string.
func (c Column) Format(v float64) string {
	switch {
	case math.IsNaN(v):
		return ""
	case c.Kind == Text:
		return c.Labels[int(v)]
	case c.Kind == Time:
		return time.UnixMicro(int64(v)).UTC().Format(time.RFC3339Nano)
	}
	return scalar.Format(v)
}

// AsText returns c with each distinct value as a label.
func (c Column) AsText() Column {
	if c.Kind == Text {
		return c
	}
	var labels []string
	codes := map[float64]float64{}
	values := slices.Clone(c.Values)
	for i, v := range values {
		if math.IsNaN(v) {
			continue
		}
		code, ok := codes[v]
		if !ok {
			code, labels = float64(len(labels)), append(labels, c.Format(v))
			codes[v] = code
		}
		values[i] = code
	}
	return NewText(values, labels)
}

// As converts c to a number or a time. Its error reads on from the column's name.
func (c Column) As(kind Kind, clock scalar.Clock) (Column, error) {
	switch c.Kind {
	case kind, Any:
		c.Kind = kind
		return c, nil
	case Time:
		return c, errors.New("is a time, not a number; periods_since turns it into one")
	}
	c = c.AsText()
	table := make([]float64, len(c.Labels))
	for i, label := range c.Labels {
		var err error
		if table[i], err = Read(label, kind, clock); err != nil {
			if c.Why != "" {
				return c, fmt.Errorf("is text, not %s: %s", kind, c.Why)
			}
			return c, fmt.Errorf("holds %s, which %w", fault.Quote(label), err)
		}
	}
	return Column{Kind: kind, Values: c.Map(table)}, nil
}

// ErrNotNumber reads on from the quoted value.
var ErrNotNumber = errors.New("is not a number")

// Read returns text as the value of a number or time column.
func Read(text string, kind Kind, clock scalar.Clock) (float64, error) {
	if kind == Time {
		t, err := clock.Parse(text)
		return float64(t.UnixMicro()), err
	}
	if v, ok := scalar.Number(text); ok {
		return v, nil
	}
	return 0, ErrNotNumber
}
