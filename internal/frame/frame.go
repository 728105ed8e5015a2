// Package frame builds Arrow records a column at a time.
package frame

import (
	"math"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/ddcflow/ddcflow/internal/expr"
)

// Frame is a record under construction. Its zero value is ready to use.
type Frame struct {
	fields []arrow.Field
	arrays []arrow.Array
}

// Add appends a column, and takes it over. All have the same length.
func (f *Frame) Add(name string, a arrow.Array) {
	f.fields = append(f.fields, arrow.Field{Name: name, Type: a.DataType(), Nullable: true})
	f.arrays = append(f.arrays, a)
}

// Has reports whether a name is taken.
func (f *Frame) Has(name string) bool {
	for _, field := range f.fields {
		if field.Name == name {
			return true
		}
	}
	return false
}

// Record returns the columns, of which there is at least one.
func (f *Frame) Record() arrow.Record {
	record := array.NewRecord(arrow.NewSchema(f.fields, nil), f.arrays, int64(f.arrays[0].Len()))
	for _, a := range f.arrays {
		a.Release()
	}
	return record
}

// fill appends each value through add, and a null for each NaN.
func fill(b array.Builder, values []float64, add func(float64)) arrow.Array {
	defer b.Release()
	b.Reserve(len(values))
	for _, v := range values {
		if math.IsNaN(v) {
			b.AppendNull()
		} else {
			add(v)
		}
	}
	return b.NewArray()
}

// Floats returns a column of doubles, in which NaN becomes null.
func Floats(values []float64) arrow.Array {
	b := array.NewFloat64Builder(memory.DefaultAllocator)
	return fill(b, values, b.Append)
}

// Ints returns a column of 64-bit integers, in which NaN becomes null.
func Ints[T ~int | ~int32 | ~int64 | ~float64](values []T) arrow.Array {
	b := array.NewInt64Builder(memory.DefaultAllocator)
	defer b.Release()
	b.Reserve(len(values))
	for _, v := range values {
		if math.IsNaN(float64(v)) {
			b.AppendNull()
		} else {
			b.Append(int64(v))
		}
	}
	return b.NewArray()
}

// Texts returns a column of strings.
func Texts(values []string) arrow.Array {
	b := array.NewStringBuilder(memory.DefaultAllocator)
	defer b.Release()
	b.AppendValues(values, nil)
	return b.NewArray()
}

// Bools returns a column of booleans.
func Bools(values []bool) arrow.Array {
	b := array.NewBooleanBuilder(memory.DefaultAllocator)
	defer b.Release()
	b.AppendValues(values, nil)
	return b.NewArray()
}

// Of converts a panel column. Times are instants, shown in the given zone.
func Of(c expr.Column, zone *time.Location) arrow.Array {
	switch c.Kind {
	case expr.Text:
		b := array.NewStringBuilder(memory.DefaultAllocator)
		return fill(b, c.Values, func(v float64) { b.Append(c.Labels[int(v)]) })
	case expr.Time:
		b := array.NewTimestampBuilder(memory.DefaultAllocator, &arrow.TimestampType{Unit: arrow.Microsecond, TimeZone: zone.String()})
		return fill(b, c.Values, func(v float64) { b.Append(arrow.Timestamp(v)) })
	}
	return Floats(c.Values)
}
