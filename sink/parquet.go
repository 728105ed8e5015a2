package sink

import (
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/parquet-go/parquet-go"
)

const rowGroupRows = 1 << 17

// orderedGroup keeps columns in their order, where parquet.Group sorts them.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

// parquetColumn picks types and encodings that old readers know too. The
// library does not check values against them, so both are chosen here.
func parquetColumn(a arrow.Array) (parquet.Node, func(row int) parquet.Value) {
	switch a := a.(type) {
	case *array.Float64:
		return parquet.Leaf(parquet.DoubleType), func(row int) parquet.Value { return parquet.DoubleValue(a.Value(row)) }
	case *array.Int64:
		return parquet.Int(64), func(row int) parquet.Value { return parquet.Int64Value(a.Value(row)) }
	case *array.Boolean:
		return parquet.Leaf(parquet.BooleanType), func(row int) parquet.Value { return parquet.BooleanValue(a.Value(row)) }
	case *array.String:
		return parquet.Encoded(parquet.String(), &parquet.RLEDictionary), func(row int) parquet.Value { return parquet.ValueOf(a.Value(row)) }
	case *array.Timestamp:
		unit := a.DataType().(*arrow.TimestampType).Unit
		return parquet.Timestamp(parquet.Microsecond), func(row int) parquet.Value {
			return parquet.Int64Value(a.Value(row).ToTime(unit).UnixMicro())
		}
	}
	return nil, nil
}

// WriteParquet writes a record of doubles, 64-bit integers, booleans, strings
// and timestamps, compressed with zstd.
func WriteParquet(w io.Writer, record arrow.Record) error {
	group, values := orderedGroup{Group: parquet.Group{}}, make([]func(int) parquet.Value, record.NumCols())
	for k, a := range record.Columns() {
		name := record.ColumnName(k)
		var node parquet.Node
		if node, values[k] = parquetColumn(a); node == nil {
			return fmt.Errorf("the column %q has the type %s, which cannot be written", name, a.DataType())
		}
		if group.Group[name] != nil {
			return fmt.Errorf("two columns are named %q", name)
		}
		group.Group[name] = parquet.Optional(node)
		group.fields = append(group.fields, parquet.Group{name: group.Group[name]}.Fields()...)
	}
	writer := parquet.NewWriter(w, parquet.NewSchema("ddcflow", group), parquet.Compression(&parquet.Zstd), parquet.DataPageVersion(1))
	var buffer []parquet.Value
	for from, rows := 0, int(record.NumRows()); from < rows; from += rowGroupRows {
		for k, column := range writer.ColumnWriters() {
			buffer = buffer[:0]
			for row, a := from, record.Column(k); row < min(from+rowGroupRows, rows); row++ {
				if a.IsNull(row) {
					buffer = append(buffer, parquet.NullValue().Level(0, 0, k))
				} else {
					buffer = append(buffer, values[k](row).Level(0, 1, k))
				}
			}
			for page := range slices.Chunk(buffer, 1<<13) {
				if _, err := column.WriteRowValues(page); err != nil {
					return err
				}
			}
		}
		if err := writer.Flush(); err != nil {
			return err
		}
	}
	return writer.Close()
}
