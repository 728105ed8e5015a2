package ingest

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/float16"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

type converter = func(parquet.Value)

// typed returns a builder, and a converter that appends what get returns.
func typed[T any, B interface {
	array.Builder
	Append(T)
}](b B, get func(parquet.Value) T) (array.Builder, converter) {
	return b, func(v parquet.Value) { b.Append(get(v)) }
}

// parquetConverter maps a Parquet type to Arrow.
func parquetConverter(t parquet.Type) (array.Builder, converter) {
	mem := memory.DefaultAllocator
	var logical format.LogicalTypeValue
	if l := t.LogicalType(); l != nil {
		logical = l.Value
	}
	switch l := logical.(type) {
	case *format.DateType:
		return typed(array.NewDate32Builder(mem), func(v parquet.Value) arrow.Date32 { return arrow.Date32(v.Int32()) })
	case *format.TimestampType:
		return typed(array.NewTimestampBuilder(mem, timestampType(l)), func(v parquet.Value) arrow.Timestamp { return arrow.Timestamp(v.Int64()) })
	case *format.DecimalType:
		return typed(array.NewStringBuilder(mem), func(v parquet.Value) string { return decimal(v, int(l.Scale)) })
	case *format.UUIDType:
		return typed(array.NewStringBuilder(mem), func(v parquet.Value) string {
			b := v.ByteArray()
			return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
		})
	case *format.Float16Type:
		return typed(array.NewFloat32Builder(mem), func(v parquet.Value) float32 { return float16.FromLEBytes(v.ByteArray()).Float32() })
	case *format.IntType:
		if !l.IsSigned && t.Kind() == parquet.Int32 {
			return typed(array.NewUint32Builder(mem), parquet.Value.Uint32)
		} else if !l.IsSigned {
			return typed(array.NewUint64Builder(mem), parquet.Value.Uint64)
		}
	}
	switch t.Kind() {
	case parquet.Boolean:
		return typed(array.NewBooleanBuilder(mem), parquet.Value.Boolean)
	case parquet.Int32:
		return typed(array.NewInt32Builder(mem), parquet.Value.Int32)
	case parquet.Int64:
		return typed(array.NewInt64Builder(mem), parquet.Value.Int64)
	case parquet.Int96:
		return typed(array.NewTimestampBuilder(mem, &arrow.TimestampType{Unit: arrow.Microsecond, TimeZone: "UTC"}), int96)
	case parquet.Float:
		return typed(array.NewFloat32Builder(mem), parquet.Value.Float)
	case parquet.Double:
		return typed(array.NewFloat64Builder(mem), parquet.Value.Double)
	}
	return typed(array.NewStringBuilder(mem), func(v parquet.Value) string {
		if b := v.ByteArray(); !utf8.Valid(b) {
			return fmt.Sprintf("%x", b) // a binary id stays distinct
		}
		return strings.TrimSpace(string(v.ByteArray()))
	})
}

func timestampType(l *format.TimestampType) *arrow.TimestampType {
	t := &arrow.TimestampType{Unit: arrow.Nanosecond}
	switch l.Unit.Value.(type) {
	case *format.MilliSeconds:
		t.Unit = arrow.Millisecond
	case *format.MicroSeconds:
		t.Unit = arrow.Microsecond
	}
	if l.IsAdjustedToUTC {
		t.TimeZone = "UTC"
	}
	return t
}

// int96 reads Spark's timestamp: nanoseconds of the day, then a Julian day.
func int96(v parquet.Value) arrow.Timestamp {
	const unixEpoch, microsPerDay = 2440588, 86400e6
	b := v.ByteArray()
	nanos, day := int64(binary.LittleEndian.Uint64(b)), int64(binary.LittleEndian.Uint32(b[8:]))
	return arrow.Timestamp((day-unixEpoch)*microsPerDay + nanos/1000)
}

// decimal writes a decimal as text, which loses no digit.
func decimal(v parquet.Value, scale int) string {
	var digits string
	switch v.Kind() {
	case parquet.Int32:
		digits = strconv.Itoa(int(v.Int32()))
	case parquet.Int64:
		digits = strconv.FormatInt(v.Int64(), 10)
	default: // big-endian two's complement
		b := v.ByteArray()
		n := new(big.Int).SetBytes(b)
		if len(b) > 0 && b[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
		}
		digits = n.String()
	}
	digits, negative := strings.CutPrefix(digits, "-")
	if scale > 0 {
		digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
		point := len(digits) - scale
		digits = strings.TrimSuffix(digits[:point]+"."+strings.TrimRight(digits[point:], "0"), ".")
	}
	if negative {
		return "-" + digits
	}
	return digits
}
