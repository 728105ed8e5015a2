package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ddcflow/ddcflow/internal/arrowipc"
	"github.com/ddcflow/ddcflow/internal/schema"
)

func (r *fileReader) readArrow(in io.Reader) error {
	batches := arrowipc.NewReader(in, maxWhole)
	for done := int64(0); ; {
		columns, rows, err := batches.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return r.fail(err)
		}
		if err := r.readArrowBatch(columns, done, rows); err != nil {
			return err
		}
		done += int64(rows)
	}
}

func (r *fileReader) readArrowBatch(columns []arrowipc.Column, done int64, rows int) error {
	if rows == 0 {
		return nil
	}
	names := make([]string, len(columns))
	for i, c := range columns {
		if c.Single() {
			names[i] = c.Name
		} else if err := r.checkList(c.Name); err != nil {
			return r.fail(err)
		}
	}
	h, err := r.newHeader(names)
	if err != nil {
		return r.fail(err)
	}
	t, cells := r.newTextTable(h), make([][]byte, len(h.names))
	for row := range rows {
		line := done + int64(row) + 1
		for k, i := range h.indexes {
			cell, err := columns[i].Append(cells[k][:0], row)
			if err == nil && !utf8.Valid(cell) {
				err = errNotUTF8
			}
			if err != nil {
				return r.fail(fmt.Errorf("row %d: %s: %w", line, h.names[k], err))
			}
			cells[k] = append(cell[:0], bytes.TrimSpace(cell)...)
		}
		if err := t.add(line, cells, nil); err != nil {
			return err
		}
	}
	return t.flush()
}

// checkList fails if a field that is asked for is, holds or is in a list or a map.
func (r *fileReader) checkList(name string) error {
	overlaps := func(field string) bool {
		a, b := looseName(name)+".", looseName(field)+"."
		return strings.HasPrefix(a, b) || strings.HasPrefix(b, a)
	}
	if i := slices.IndexFunc(r.opts.Fields, overlaps); i >= 0 {
		return fmt.Errorf("%s: is a list or a map, not a single value", r.opts.Fields[i])
	}
	return nil
}

// arrowEvents returns each row of a message as a JSON object. They are all made
// first, so that a damaged message adds none.
func arrowEvents(data []byte, want func(string) bool) ([][]byte, error) {
	const maxUnpacked, maxRows = 4 * schema.MaxSize, 1_000_000
	var events [][]byte
	var cell []byte
	batches, size := arrowipc.NewReader(bytes.NewReader(data), maxUnpacked), 0
	for {
		columns, rows, err := batches.Next()
		if errors.Is(err, io.EOF) {
			return events, nil
		} else if err != nil {
			return nil, err
		}
		columns = slices.DeleteFunc(columns, func(c arrowipc.Column) bool { return !want(c.Name) })
		if len(events)+rows > maxRows || (len(events)+rows)*len(columns) > batchCells {
			return nil, fmt.Errorf("the Arrow message is past the limit of %d rows or %d cells", maxRows, batchCells)
		}
		for row := range rows {
			event := []byte{'{'}
			for _, c := range columns {
				if event = schema.AppendKey(event, c.Name); !c.Single() {
					event = append(event, "[]"...)
				} else if cell, err = c.Append(cell[:0], row); err != nil {
					return nil, fmt.Errorf("%s: %w", c.Name, err)
				} else {
					event = schema.AppendString(event, cell)
				}
				if size+len(event) > maxUnpacked {
					return nil, fmt.Errorf("the Arrow message unpacks to more than the limit of %d MiB", maxUnpacked>>20)
				}
			}
			events, size = append(events, append(event, '}')), size+len(event)
		}
	}
}
