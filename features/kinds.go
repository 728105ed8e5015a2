package features

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// rawColumn is a column before its kind is known.
type rawColumn struct {
	name   string
	kind   expr.Kind // what the configuration needs, if anything
	values []value
	texts  []int32 // the distinct texts among the values, in order of appearance
	labels *names

	// For the table:
	carried        []bool
	ties           int
	mixed, warning string
}

func (c *rawColumn) report(t *panel.Table) {
	if t.Ties += c.ties; c.carried != nil {
		t.Carried[c.name] = c.carried
	}
	if c.mixed != "" {
		t.Mixed[c.name] = c.mixed
	}
	if c.warning != "" {
		t.Warnings = append(t.Warnings, c.warning)
	}
}

func (c *rawColumn) findTexts() {
	var seen []bool
	for _, v := range c.values {
		if v.isText() {
			if known := at(&seen, v.textID()); !*known {
				*known, c.texts = true, append(c.texts, v.textID())
			}
		}
	}
}

// dateOrder returns the order of day and month that the column's dates show.
func (c *rawColumn) dateOrder() scalar.DateOrder {
	for _, id := range c.texts {
		if order := scalar.OrderOf(c.labels.list[id]); order != scalar.UnknownOrder {
			return order
		}
	}
	return scalar.UnknownOrder
}

func (c *rawColumn) needsOrder() bool {
	return slices.ContainsFunc(c.texts, func(id int32) bool { return scalar.NeedsOrder(c.labels.list[id]) })
}

// stray is a value that is not of the kind that was tried.
type stray struct {
	value value
	err   error
}

// read converts the column to numbers or times. Unless lenient, it gives up at
// the first value that is not one; else such values become missing. Once it has
// succeeded, c.values is spent.
func (c *rawColumn) read(kind expr.Kind, clock scalar.Clock, lenient bool) (expr.Column, *stray) {
	var first *stray
	note := func(v value, x float64, err error) float64 {
		if err == nil {
			return x
		}
		if first == nil {
			first = &stray{v, err}
		}
		return math.NaN()
	}
	var table []float64
	for _, id := range c.texts {
		text := c.labels.list[id]
		x, err := expr.Read(text, kind, clock)
		if c.kind == expr.Any && scalar.IsCode(text) {
			err = errors.New("would lose digits as a number")
		}
		if *at(&table, id) = note(textValue(id), x, err); first != nil && !lenient {
			return expr.Column{}, first
		}
	}
	// Where no value is left to explain, the numbers take the values' own memory.
	values := unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(c.values))), len(c.values))
	if first != nil || kind == expr.Time {
		values = make([]float64, len(c.values))
	}
	for i, v := range c.values {
		switch {
		case v == missing:
			values[i] = math.NaN()
		case v.isText():
			values[i] = table[v.textID()]
		case kind == expr.Time:
			t, err := clock.FromFloat(v.number())
			values[i] = note(v, float64(t.UnixMicro()), err)
		default:
			values[i] = v.number()
		}
	}
	return expr.Column{Kind: kind, Values: values}, first
}

// text converts the column to labels, and counts the values that are numbers.
func (c *rawColumn) text() (column expr.Column, numbers, present int) {
	codes, values := map[value]float64{}, make([]float64, len(c.values))
	labels := panel.Gather(c.labels.list, c.texts)
	var textCodes []float64
	for code, id := range c.texts {
		*at(&textCodes, id) = float64(code)
	}
	for i, v := range c.values {
		if values[i] = math.NaN(); v == missing {
			continue
		}
		if present++; v.isText() {
			values[i] = textCodes[v.textID()]
			continue
		}
		code, ok := codes[v]
		if !ok {
			code, labels = float64(len(labels)), append(labels, c.labels.text(v))
			codes[v] = code
		}
		values[i], numbers = code, numbers+1
	}
	return expr.NewText(values, labels), numbers, present
}

func (c *rawColumn) explain(t *panel.Table, s *stray) string {
	return fmt.Sprintf("%s (%s) %v", fault.Quote(c.labels.text(s.value)), t.Place(slices.Index(c.values, s.value)), s.err)
}

// settle gives the column its kind: a number or a time if every value is one,
// and else text.
func (c *rawColumn) settle(t *panel.Table, clock scalar.Clock) (expr.Column, error) {
	switch {
	case c.kind == expr.Text:
		column, _, _ := c.text()
		return column, nil
	case c.kind != expr.Any:
		return c.settleAsNeeded(t, clock)
	case !slices.ContainsFunc(c.values, func(v value) bool { return v != missing }):
		return expr.Constant(expr.Any, math.NaN(), len(c.values)), nil
	}
	column, why := c.read(expr.Number, clock, false)
	if why == nil {
		return column, nil
	}
	if _, err := clock.Parse(c.labels.text(why.value)); !errors.Is(err, scalar.ErrNotTime) {
		if column, why = c.read(expr.Time, clock, false); why == nil {
			return column, nil
		}
	}
	column, numbers, present := c.text()
	if column.Why = c.explain(t, why); 2*numbers > present && !scalar.IsCode(c.labels.text(why.value)) {
		c.mixed = fmt.Sprintf("%s is mostly numbers but is used as text, because %s; set panel.types to say which it is", c.name, column.Why)
	}
	return column, nil
}

// settleAsNeeded meets a stray value only if it was stored before the
// configuration asked for this kind, or if dates disagree about their order.
func (c *rawColumn) settleAsNeeded(t *panel.Table, clock scalar.Clock) (expr.Column, error) {
	column, why := c.read(c.kind, clock, true)
	switch {
	case why == nil:
	case scalar.Ambiguous(c.labels.text(why.value)):
		return column, fmt.Errorf("%s: %s", c.name, c.explain(t, why))
	default:
		c.warning = fmt.Sprintf("%s: %s; such values count as missing", c.name, c.explain(t, why))
	}
	return column, nil
}
