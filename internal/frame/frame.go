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

// masked returns a column of the given buffers, which is null where values has NaN.
func masked(kind arrow.DataType, values []float64, contents ...[]byte) arrow.Array {
	valid, nulls := make([]byte, (len(values)+7)/8), len(values)
	for i, v := range values {
		var present byte
		if !math.IsNaN(v) {
			present = 1
		}
		valid[i/8] |= present << (i % 8)
		nulls -= int(present)
	}
	buffers := []*memory.Buffer{memory.NewBufferBytes(valid)}
	for _, content := range contents {
		buffers = append(buffers, memory.NewBufferBytes(content))
	}
	data := array.NewData(kind, len(values), buffers, nil, nulls, 0)
	defer data.Release()
	return array.MakeFromData(data)
}

// zeroed converts values, with 0 for NaN.
func zeroed[T int64 | float64](values []float64) []T {
	out := make([]T, len(values))
	for i, v := range values {
		if !math.IsNaN(v) {
			out[i] = T(v)
		}
	}
	return out
}

// Floats returns a column of doubles, in which NaN becomes null.
func Floats(values []float64) arrow.Array {
	return masked(arrow.PrimitiveTypes.Float64, values, arrow.Float64Traits.CastToBytes(zeroed[float64](values)))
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
		return labelled(c)
	case expr.Time:
		kind := &arrow.TimestampType{Unit: arrow.Microsecond, TimeZone: zone.String()}
		return masked(kind, c.Values, arrow.Int64Traits.CastToBytes(zeroed[int64](c.Values)))
	}
	return Floats(c.Values)
}

func labelled(c expr.Column) arrow.Array {
	offsets := make([]int32, len(c.Values)+1)
	for i, v := range c.Values {
		offsets[i+1] = offsets[i] + int32(len(c.Format(v)))
	}
	text := make([]byte, 0, offsets[len(c.Values)])
	for _, v := range c.Values {
		if !math.IsNaN(v) {
			text = append(text, c.Labels[int(v)]...)
		}
	}
	return masked(arrow.BinaryTypes.String, c.Values, arrow.Int32Traits.CastToBytes(offsets), text)
}
