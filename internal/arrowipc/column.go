package arrowipc

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Column is one field of a batch. Nested fields are named with dots.
type Column struct {
	Name    string
	write   writer // nil for a list or a map
	present []arrow.Array
}

type writer func(dst []byte, row int) ([]byte, error)

// Single reports whether the column holds single values, not lists or maps.
func (c Column) Single() bool { return c.write != nil }

// Append writes a row's value as text, and nothing for a missing one.
func (c Column) Append(dst []byte, row int) (out []byte, err error) {
	if c.write == nil {
		return dst, errors.New("is a list or a map, not a single value")
	}
	defer func() {
		if p := recover(); p != nil { // the library checks no offset
			out, err = dst, fmt.Errorf("the Arrow data is damaged: %v", p)
		}
	}()
	for _, a := range c.present {
		if a.IsNull(row) {
			return dst, nil
		}
	}
	return c.write(dst, row)
}

func flatten(columns []Column, name string, a arrow.Array, parents []arrow.Array) []Column {
	parents = append(parents[:len(parents):len(parents)], a)
	nested, ok := a.(*array.Struct)
	if !ok {
		return append(columns, Column{name, writerOf(a), parents})
	}
	for i, field := range nested.DataType().(*arrow.StructType).Fields() {
		columns = flatten(columns, name+"."+field.Name, nested.Field(i), parents)
	}
	return columns
}

func writerOf(a arrow.Array) writer {
	switch a := a.(type) {
	case array.ExtensionArray:
		return writerOf(a.Storage())
	case *array.Dictionary:
		values := flatten(nil, "", a.Dictionary(), nil)
		if len(values) != 1 || !values[0].Single() {
			return nil
		}
		return func(dst []byte, row int) ([]byte, error) { return values[0].Append(dst, a.GetValueIndex(row)) }
	case *array.Decimal128:
		scale := int(a.DataType().(*arrow.Decimal128Type).Scale)
		return func(dst []byte, row int) ([]byte, error) {
			return scalar.AppendDecimal(dst, a.Value(row).BigInt(), scale)
		}
	case *array.Decimal256:
		scale := int(a.DataType().(*arrow.Decimal256Type).Scale)
		return func(dst []byte, row int) ([]byte, error) {
			return scalar.AppendDecimal(dst, a.Value(row).BigInt(), scale)
		}
	}
	if _, nested := a.DataType().(arrow.NestedType); nested {
		return nil
	}
	write := plainWriter(a)
	return func(dst []byte, row int) ([]byte, error) { return write(dst, row), nil }
}

func plainWriter(a arrow.Array) func(dst []byte, row int) []byte {
	switch a := a.(type) {
	case *array.Null:
		return func(dst []byte, _ int) []byte { return dst }
	case interface{ Value(int) string }:
		return func(dst []byte, row int) []byte { return append(dst, a.Value(row)...) }
	case interface{ Value(int) []byte }:
		return func(dst []byte, row int) []byte { return scalar.AppendBytes(dst, a.Value(row)) }
	case *array.Int64:
		return func(dst []byte, row int) []byte { return strconv.AppendInt(dst, a.Value(row), 10) }
	case *array.Float64:
		return func(dst []byte, row int) []byte { return scalar.AppendFloat(dst, a.Value(row), 64) }
	case *array.Float32:
		return func(dst []byte, row int) []byte { return scalar.AppendFloat(dst, float64(a.Value(row)), 32) }
	case *array.Duration:
		unit := a.DataType().(*arrow.DurationType).Unit.Multiplier().Seconds()
		return func(dst []byte, row int) []byte { return scalar.AppendFloat(dst, float64(a.Value(row))*unit, 64) }
	case *array.Date32:
		return func(dst []byte, row int) []byte { return scalar.Days.Append(dst, int64(a.Value(row))) }
	case *array.Timestamp:
		kind := a.DataType().(*arrow.TimestampType)
		stamp := scalar.Stamp{Unit: kind.Unit.Multiplier(), Local: kind.TimeZone == ""}
		return func(dst []byte, row int) []byte { return stamp.Append(dst, int64(a.Value(row))) }
	}
	return func(dst []byte, row int) []byte { return append(dst, a.ValueStr(row)...) }
}
