package features

import (
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"unsafe"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/bitutil"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// cells reads one field of a batch, so that a typed value means what its text
// would mean in a CSV file.
type cells struct {
	// A column of trimmed strings is read in place, and any other through format.
	data          string
	offsets, ends []int32 // ends is offsets[1:], which keeps text small enough to inline
	format        func(row int) string
	absent        bool // the batch has no value at all
	// numbers is a shortcut, and may be nil. It fills a list from a row on, with
	// NaN where the text must decide.
	numbers func(list []float64, first int)
}

// text is empty for a missing value, and may point into the batch.
func (c *cells) text(row int) string {
	if c.format != nil {
		return c.format(row)
	}
	return c.data[c.offsets[row]:c.ends[row]]
}

// filled lists which of n rows from first on may have a value, or else all of them.
func (c *cells) filled(list []int32, first, n int, all bool) []int32 {
	list, count := resize(list, n), 0
	for i := range n { // without a branch, since gaps come at random
		if list[count] = int32(i); all || c.format != nil {
			count++
		} else {
			count += int(uint32(c.offsets[first+i]-c.ends[first+i]) >> 31)
		}
	}
	return list[:count]
}

var noCells = cells{format: func(int) string { return "" }, absent: true}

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
	if c, ok := inPlace(a); ok {
		return c
	}
	c := validCells(a)
	if a.NullN() == 0 {
		return c
	}
	format, numbers := c.format, c.numbers
	c.format = func(row int) string {
		if a.IsNull(row) {
			return ""
		}
		return format(row)
	}
	if numbers != nil {
		valid, offset := a.NullBitmapBytes(), a.Data().Offset()
		c.numbers = func(list []float64, first int) {
			numbers(list, first)
			for i := range list {
				if bitutil.BitIsNotSet(valid, offset+first+i) {
					list[i] = math.NaN()
				}
			}
		}
	}
	return c
}

// inPlace succeeds for strings that have no space around them, and are empty where null.
func inPlace(a arrow.Array) (cells, bool) {
	s, ok := a.(*array.String)
	if !ok || s.Len() == 0 || s.Data().Buffers()[2] == nil {
		return cells{}, false
	}
	data := s.Data().Buffers()[2].Bytes()
	c := cells{data: unsafe.String(unsafe.SliceData(data), len(data)), offsets: s.ValueOffsets(), ends: s.ValueOffsets()[1:]}
	if valid, offset := s.NullBitmapBytes(), s.Data().Offset(); s.NullN() > 0 {
		var hidden int32
		for row := range s.Len() { // without a branch, since gaps come at random
			hidden |= (c.offsets[row+1] - c.offsets[row]) & (int32(valid[(offset+row)/8]>>((offset+row)%8)&1) - 1)
		}
		if hidden != 0 {
			return c, false
		}
	}
	if allPrintable(data[c.offsets[0]:c.offsets[s.Len()]]) {
		return c, true
	}
	for row := range s.Len() {
		if text := c.text(row); len(strings.TrimSpace(text)) != len(text) {
			return c, false
		}
	}
	return c, true
}

// allPrintable reports whether text is ASCII without a space or a byte below that.
func allPrintable(text []byte) bool {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	var marks uint64
	for ; len(text) >= 8; text = text[8:] {
		word := binary.LittleEndian.Uint64(text)
		marks |= word | (word - ones*'!')
	}
	for _, c := range text {
		marks |= uint64(c | (c - '!'))
	}
	return marks&highs == 0
}

func validCells(a arrow.Array) cells {
	switch a := a.(type) {
	case *array.Null:
		return noCells
	case interface{ Value(int) string }:
		return cells{format: func(row int) string { return strings.TrimSpace(a.Value(row)) }}
	case *array.Dictionary:
		values := cellsOf(a.Dictionary())
		return cells{format: func(row int) string { return values.text(a.GetValueIndex(row)) }}
	case *array.Float64:
		return floatCells(a.Value, func(list []float64, first int) { copy(list, a.Float64Values()[first:]) })
	case *array.Float32:
		widen := func(row int) float64 { return scalar.Widen(a.Value(row)) }
		return floatCells(widen, func(list []float64, first int) {
			for i := range list {
				list[i] = widen(first + i)
			}
		})
	case *array.Int32:
		return integerCells(a.Int32Values())
	case *array.Int64:
		return integerCells(a.Int64Values())
	case *array.Timestamp:
		kind := a.DataType().(*arrow.TimestampType)
		stamp := scalar.Stamp{Unit: kind.Unit.Multiplier(), Local: kind.TimeZone == ""}
		return cells{format: func(row int) string {
			var space [40]byte
			return string(stamp.Append(space[:0], int64(a.Value(row))))
		}}
	}
	return cells{format: a.ValueStr}
}

func floatCells(at func(row int) float64, numbers func([]float64, int)) cells {
	return cells{numbers: numbers, format: func(row int) string {
		var space [32]byte
		return string(scalar.AppendFloat(space[:0], at(row), 64))
	}}
}

func integerCells[T int32 | int64](values []T) cells {
	return cells{
		format: func(row int) string { return strconv.FormatInt(int64(values[row]), 10) },
		numbers: func(list []float64, first int) {
			for i, v := range values[first:][:len(list)] {
				if list[i] = float64(v); int64(v) < -1<<53 || int64(v) > 1<<53 {
					list[i] = math.NaN()
				}
			}
		},
	}
}
