package features

import (
	"math"
	"strconv"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// cells reads one field of a batch, so that a typed value means what its text
// would mean in a CSV file.
type cells struct {
	// text is empty for a missing value, and may point into the batch.
	text func(row int) string
	// number is a shortcut, and may be nil. It returns NaN where text must decide.
	number func(row int) float64
}

var noCells = cells{text: func(int) string { return "" }}

// fieldsOf returns a record's fields by name, and the names in order. Nested
// fields are named with dots.
func fieldsOf(record arrow.Record) (map[string]cells, []string) {
	fields := map[string]cells{}
	var order []string
	var add func(name string, a arrow.Array)
	add = func(name string, a arrow.Array) {
		nested, ok := a.(*array.Struct)
		if !ok {
			fields[name], order = cellsOf(a), append(order, name)
			return
		}
		for i, field := range nested.DataType().(*arrow.StructType).Fields() {
			add(name+"."+field.Name, nested.Field(i))
		}
	}
	for i, a := range record.Columns() {
		add(record.ColumnName(i), a)
	}
	return fields, order
}

func cellsOf(a arrow.Array) cells {
	c := validCells(a)
	if a.NullN() == 0 {
		return c
	}
	text, number := c.text, c.number
	c.text = func(row int) string {
		if a.IsNull(row) {
			return ""
		}
		return text(row)
	}
	if number != nil {
		c.number = func(row int) float64 {
			if a.IsNull(row) {
				return math.NaN()
			}
			return number(row)
		}
	}
	return c
}

func validCells(a arrow.Array) cells {
	switch a := a.(type) {
	case *array.Null:
		return noCells
	case interface{ Value(int) string }:
		return cells{text: func(row int) string { return strings.TrimSpace(a.Value(row)) }}
	case *array.Dictionary:
		values := cellsOf(a.Dictionary())
		return cells{text: func(row int) string { return values.text(a.GetValueIndex(row)) }}
	case *array.Float64:
		return floatCells(a.Value)
	case *array.Float32:
		return floatCells(func(row int) float64 { // the float32 nearest to 0.1 stands for 0.1
			v, _ := strconv.ParseFloat(strconv.FormatFloat(float64(a.Value(row)), 'g', -1, 32), 64)
			return v
		})
	case *array.Int32:
		return floatCells(func(row int) float64 { return float64(a.Value(row)) })
	case *array.Int64:
		return cells{text: a.ValueStr, number: func(row int) float64 {
			if v := a.Value(row); -1<<53 <= v && v <= 1<<53 {
				return float64(v)
			}
			return math.NaN()
		}}
	case *array.Timestamp:
		kind := a.DataType().(*arrow.TimestampType)
		stamp := scalar.Stamp{Unit: kind.Unit.Multiplier(), Local: kind.TimeZone == ""}
		return cells{text: func(row int) string {
			var space [40]byte
			return string(stamp.Append(space[:0], int64(a.Value(row))))
		}}
	}
	return cells{text: a.ValueStr}
}

func floatCells(at func(row int) float64) cells {
	return cells{
		number: func(row int) float64 { return at(row) + 0*at(row) }, // an infinity becomes NaN
		text: func(row int) string {
			var space [32]byte
			return string(scalar.AppendFloat(space[:0], at(row), 64))
		},
	}
}
