package ingest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/big"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/float16"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

type converter = func(parquet.Value) error

// typed returns a builder, and a converter that appends what get returns.
func typed[T any, B interface {
	array.Builder
	Append(T)
}](b B, get func(parquet.Value) T) (array.Builder, converter) {
	return b, func(v parquet.Value) error {
		b.Append(get(v))
		return nil
	}
}

// textual is typed for values that become text.
func textual(write func(dst []byte, v parquet.Value) ([]byte, error)) (array.Builder, converter) {
	b := array.NewStringBuilder(memory.DefaultAllocator)
	var text []byte
	return b, func(v parquet.Value) (err error) {
		text, err = write(text[:0], v)
		switch text = bytes.TrimSpace(text); {
		case err != nil:
		case b.DataLen()+len(text) > maxWhole:
			err = fmt.Errorf("the text of %d rows is larger than the limit of %d MiB", b.Len()+1, maxWhole>>20)
		case len(text) == 0:
			b.AppendNull()
		default:
			b.BinaryBuilder.Append(text)
		}
		return err
	}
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
		return textual(func(dst []byte, v parquet.Value) ([]byte, error) {
			return scalar.AppendDecimal(dst, unscaled(v), int(l.Scale))
		})
	case *format.UUIDType:
		return textual(func(dst []byte, v parquet.Value) ([]byte, error) { return scalar.AppendUUID(dst, v.ByteArray()), nil })
	case *format.StringType, *format.EnumType, *format.JsonType:
		return textual(func(dst []byte, v parquet.Value) ([]byte, error) {
			if !utf8.Valid(v.ByteArray()) {
				return dst, errNotUTF8
			}
			return append(dst, v.ByteArray()...), nil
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
	return textual(func(dst []byte, v parquet.Value) ([]byte, error) { return scalar.AppendBytes(dst, v.ByteArray()), nil })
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

func unscaled(v parquet.Value) *big.Int {
	switch v.Kind() {
	case parquet.Int32:
		return big.NewInt(int64(v.Int32()))
	case parquet.Int64:
		return big.NewInt(v.Int64())
	}
	return scalar.Unscaled(v.ByteArray())
}
