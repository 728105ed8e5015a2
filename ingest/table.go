package ingest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/internal/fault"
)

var errEncoding = errors.New("is not valid UTF-8; set source.encoding")

// header is the wanted columns of a file that has the same ones in every row.
type header struct {
	names   []string
	indexes []int // of each of names, among the file's columns
	skipped []string
}

func (r *fileReader) newHeader(all []string) (header, error) {
	var h header
	if len(all) > maxFields {
		return h, fmt.Errorf("the file has more columns than the limit of %d", maxFields)
	}
	r.spellings.respell(all)
	taken := map[string]bool{}
	for i, name := range all {
		switch {
		case name == "", strings.HasPrefix(name, "__index_level_"): // the row numbers of pandas and R
		case !r.want(name):
			h.skipped = append(h.skipped, name)
		case !utf8.ValidString(name):
			return h, fmt.Errorf("the name of column %d %w", i+1, errEncoding)
		case taken[name]:
			return h, fmt.Errorf("the header has %s twice", fault.Quote(name))
		default:
			h.names, h.indexes, taken[name] = append(h.names, name), append(h.indexes, i), true
		}
	}
	return h, nil
}

// textTable collects rows of text into batches.
type textTable struct {
	header
	file    *fileReader
	batch   *Batch
	columns []textColumn
	size    int
}

func (r *fileReader) newTextTable(h header) *textTable {
	return &textTable{header: h, file: r, batch: r.newBatch(), columns: make([]textColumn, len(h.names))}
}

// add takes a row's wanted cells or, with a fault, rejects the row.
func (t *textTable) add(line int64, cells [][]byte, fault error) error {
	if fault != nil {
		t.batch.Rejected = append(t.batch.Rejected, Rejected{Place: t.batch.source.at(line), Reason: fault.Error()})
	} else {
		for k, cell := range cells {
			t.columns[k].add(cell)
			t.size += len(cell)
		}
		t.batch.positions = append(t.batch.positions, line)
	}
	if rows := len(t.batch.positions) + len(t.batch.Rejected); rows < batchRows && rows*len(t.names) < batchCells && t.size < batchBytes {
		return nil
	}
	return t.flush()
}

func (t *textTable) flush() error {
	full, arrays := t.batch, make([]arrow.Array, len(t.columns))
	for k := range t.columns {
		arrays[k] = t.columns[k].array(len(full.positions))
	}
	full.Record, full.Skipped = newRecord(t.names, arrays, len(full.positions)), t.skipped
	t.batch, t.size = t.file.newBatch(), 0
	t.batch.positions = slices.Grow(t.batch.positions, len(full.positions))
	return t.file.deliver(full)
}
