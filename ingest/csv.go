package ingest

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/ddcflow/ddcflow/internal/fault"
)

// delimiter picks the separator that gives the first rows the same number of
// cells as the header, and among those the one that gives the most.
func delimiter(head []byte) rune {
	const sampleRows = 20
	best, bestRows, bestCells := ',', 0, 0
	for _, comma := range ",;\t|" {
		reader := csv.NewReader(bytes.NewReader(head))
		reader.Comma = comma
		header, err := reader.Read()
		if err != nil || len(header) < 2 {
			continue
		}
		rows := 1
		for range sampleRows {
			if _, err := reader.Read(); err == nil {
				rows++
			}
		}
		if rows > bestRows || rows == bestRows && len(header) > bestCells {
			best, bestRows, bestCells = comma, rows, len(header)
		}
	}
	return best
}

// csvColumns collects the wanted cells of CSV rows.
type csvColumns struct {
	width    int // cells in the header
	names    []string
	cells    []int // the position in the row of each of names
	builders []*array.StringBuilder
	missing  []string
	skipped  []string
}

func newCSVColumns(header []string, opts FileOptions) (*csvColumns, error) {
	if len(header) > maxFields {
		return nil, fmt.Errorf("the header has %d columns; the limit is %d", len(header), maxFields)
	}
	c, want := &csvColumns{width: len(header), missing: opts.Missing}, wanted(opts.Fields)
	for i, name := range header {
		switch name = strings.TrimSpace(name); {
		case name == "": // pandas and R leave their row numbers unnamed
		case !want(name):
			c.skipped = append(c.skipped, name)
		case !utf8.ValidString(name):
			return nil, fmt.Errorf("the name of column %d %w", i+1, errEncoding)
		case slices.Contains(c.names, name):
			return nil, fmt.Errorf("the header has %s twice", fault.Quote(name))
		default:
			c.names, c.cells = append(c.names, name), append(c.cells, i)
			c.builders = append(c.builders, array.NewStringBuilder(memory.DefaultAllocator))
		}
	}
	return c, nil
}

var errEncoding = errors.New("is not valid UTF-8; save the file as UTF-8")

func (c *csvColumns) add(row []string) error {
	if len(row) != c.width {
		return fmt.Errorf("the row has %d cells, but the header has %d", len(row), c.width)
	}
	for k, i := range c.cells {
		if !utf8.ValidString(row[i]) {
			return fmt.Errorf("%s: %s %w", c.names[k], fault.Quote(row[i]), errEncoding)
		}
	}
	for k, i := range c.cells {
		if cell := strings.TrimSpace(row[i]); cell == "" || slices.Contains(c.missing, cell) {
			c.builders[k].AppendNull()
		} else {
			c.builders[k].Append(cell)
		}
	}
	return nil
}

func (c *csvColumns) record(rows int) arrow.Record {
	arrays := make([]arrow.Array, len(c.builders))
	for k, b := range c.builders {
		arrays[k] = b.NewArray()
	}
	return newRecord(c.names, arrays, rows)
}

func blank(row []string) bool {
	return !slices.ContainsFunc(row, func(cell string) bool { return strings.TrimSpace(cell) != "" })
}

func (r *fileReader) readCSV(in io.Reader, head []byte) error {
	reader := csv.NewReader(in)
	reader.Comma, reader.ReuseRecord, reader.FieldsPerRecord = delimiter(head), true, -1
	reader.TrimLeadingSpace = reader.Comma != '\t'
	var columns *csvColumns
	batch := r.newBatch()
	flush := func() error {
		full := batch
		full.Record, full.Skipped, batch = columns.record(len(full.positions)), columns.skipped, r.newBatch()
		return full.deliver(r.handle)
	}
	for {
		row, err := reader.Read()
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return Rejected{Place: batch.source.at(int64(syntax.StartLine)), Reason: syntax.Err.Error()}
		}
		switch {
		case errors.Is(err, io.EOF) && columns == nil:
			return r.fail(errors.New("the file has no header"))
		case errors.Is(err, io.EOF):
			return flush()
		case err != nil:
			return r.fail(err)
		case blank(row):
			continue
		}
		line, _ := reader.FieldPos(0)
		place := batch.source.at(int64(line))
		if columns == nil {
			if columns, err = newCSVColumns(row, r.opts); err != nil {
				return Rejected{Place: place, Reason: err.Error()}
			}
			continue
		}
		if err := columns.add(row); err != nil {
			batch.Rejected = append(batch.Rejected, Rejected{Place: place, Reason: err.Error()})
		} else {
			batch.positions = append(batch.positions, place.Line)
		}
		if len(batch.positions)+len(batch.Rejected) == batchRows {
			if err := flush(); err != nil {
				return err
			}
		}
	}
}
