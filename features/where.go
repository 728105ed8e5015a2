package features

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// eventEnv is a batch as an expr.Env. A field's kind follows from the
// expression alone, so that no event's result depends on the others in its batch.
type eventEnv struct {
	plan   *plan
	clock  scalar.Clock
	rows   int
	fields map[string]cells
	faults map[int]error // the first of each row
}

func (e *eventEnv) Len() int            { return e.rows }
func (e *eventEnv) Clock() scalar.Clock { return e.clock }

func (e *eventEnv) Lag(*expr.Node, int, expr.Kind) (expr.Column, error) {
	return expr.Column{}, errNoHistory
}

func (e *eventEnv) Since(*expr.Node) (expr.Column, error) { return expr.Column{}, errNoHistory }

func (e *eventEnv) field(name string) cells {
	if c, ok := e.fields[name]; ok {
		return c
	}
	return noCells
}

func (e *eventEnv) Column(name string, want expr.Kind) (expr.Column, error) {
	switch {
	case want == expr.Ordered && name == e.plan.Time && e.plan.calendar != nil:
		want = expr.Time
	case want == expr.Ordered:
		want = expr.Number
	}
	field, values := e.field(name), make([]float64, e.rows)
	var labels names
	previous, code := "", 0.0
	for row := range values {
		var err error
		switch text := field.text(row); {
		case text == "":
			values[row] = math.NaN()
		case want == expr.Number || want == expr.Time:
			if values[row], err = expr.Read(text, want, e.clock); err != nil && e.faults[row] == nil {
				if want == expr.Number {
					err = notNumber(text)
				}
				e.faults[row] = badValue(name, text, err)
			}
		case text == previous:
			values[row] = code
		default:
			previous, code = text, float64(labels.id(text))
			values[row] = code
		}
	}
	if want == expr.Number || want == expr.Time {
		return expr.Column{Kind: want, Values: values}, nil
	}
	return expr.NewText(values, labels.list), nil
}

// notNumber names the likely cause, where the text shows one.
func notNumber(text string) error {
	_, base64Err := base64.StdEncoding.DecodeString(text)
	_, withPoint := scalar.Number(strings.Replace(text, ",", ".", 1))
	switch word := strings.ToLower(strings.TrimLeft(text, "+-")); {
	case word == "inf" || word == "infinity":
		return errors.New("is infinite")
	case withPoint:
		return fmt.Errorf("%w; a comma is read only in a text table's columns of numbers (source.decimal)", expr.ErrNotNumber)
	case base64Err == nil && strings.HasSuffix(text, "="):
		return fmt.Errorf("%w; for Debezium's decimals, send the schema too, or set decimal.handling.mode to string", expr.ErrNotNumber)
	}
	return expr.ErrNotNumber
}

// badValue completes an error that reads on from the quoted value.
func badValue(field, text string, err error) error {
	return fmt.Errorf("%s: %s %w", field, fault.Quote(text), err)
}
