package sink

import (
	"encoding/csv"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// inert puts an apostrophe before text that a spreadsheet would run as a formula.
func inert(text string) string {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeft(text, " "))
	if !strings.ContainsRune("=+-@\t\r\n＝＋－＠", first) {
		return text
	}
	if _, isNumber := scalar.Number(text); isNumber && first == '-' { // +49... would lose its sign
		return text
	}
	return "'" + text
}

func csvColumn(a arrow.Array) (func(row int) string, error) {
	switch a := a.(type) {
	case *array.Float64:
		return func(row int) string { return scalar.Format(a.Value(row)) }, nil
	case *array.Timestamp:
		toTime, err := a.DataType().(*arrow.TimestampType).GetToTimeFunc()
		return func(row int) string { return toTime(a.Value(row)).Format(time.RFC3339Nano) }, err
	}
	return func(row int) string { return inert(a.ValueStr(row)) }, nil
}

// WriteCSV writes a record with a header. Null is the empty cell, numbers read
// back exactly, and text that starts like a formula gets an apostrophe before it.
func WriteCSV(w io.Writer, record arrow.Record) error {
	writer := csv.NewWriter(w)
	cells, columns := make([]string, record.NumCols()), make([]func(int) string, record.NumCols())
	for k, a := range record.Columns() {
		var err error
		if columns[k], err = csvColumn(a); err != nil {
			return err
		}
		cells[k] = inert(record.ColumnName(k))
	}
	err := writer.Write(cells)
	for row := 0; row < int(record.NumRows()) && err == nil; row++ {
		for k, a := range record.Columns() {
			if cells[k] = ""; a.IsValid(row) {
				cells[k] = columns[k](row)
			}
		}
		err = writer.Write(cells)
	}
	writer.Flush()
	return writer.Error()
}
