package ingest

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"github.com/ddcflow/ddcflow/internal/delimited"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// csvTable turns a file's rows into the cells of its wanted columns.
type csvTable struct {
	*textTable
	written []string // the header, as in the file
	width   int      // of a row
	missing map[string]bool
	endings [256]bool           // the last bytes of the spellings of missing
	numbers []delimited.Numbers // by column of the file
	text    []bool              // by wanted column: it is never rewritten
	cells   [][]byte
	warned  bool
}

func (r *fileReader) readCSV(in *bufio.Reader) error {
	head := peek(in, sniffSize)
	if len(head) == sniffSize { // half a line would mislead
		if end := bytes.LastIndexAny(head, "\r\n"); end > 0 {
			head = head[:end]
		}
	}
	head = bytes.Clone(head)
	separator, _ := r.opts.separator()
	layout := delimited.Sniff(head, separator, func(name string) bool { return r.spellings[looseName(name)] != nil })
	rows := delimited.NewReader(in, layout.Separator)
	rows.Skip(layout.Skip)
	var t *csvTable
	for {
		row, line, err := rows.Read()
		if err != nil {
			bad, isBad := errors.AsType[*delimited.Error](err)
			switch {
			case isBad && (bad.Fatal || t == nil):
				return Rejected{Place: Place{File: r.path, Line: bad.Line}, Reason: bad.Reason}
			case isBad:
				err = t.add(line, nil, errors.New(bad.Reason))
			case !errors.Is(err, io.EOF):
				return r.fail(err)
			case t == nil:
				return r.fail(errors.New("the file has no header"))
			default:
				return t.flush()
			}
		} else if t != nil {
			err = t.addRow(row, line)
		} else if t, err = r.newCSVTable(row, head, layout); err != nil {
			return Rejected{Place: Place{File: r.path, Line: line}, Reason: err.Error()}
		} else if layout.Titles > 0 {
			r.warn("the header is on line %d, and the text above it was passed over", line)
		}
		if err != nil {
			return err
		}
	}
}

func (r *fileReader) newCSVTable(row []delimited.Cell, head []byte, layout delimited.Layout) (*csvTable, error) {
	t := &csvTable{width: len(row), missing: map[string]bool{}, numbers: make([]delimited.Numbers, len(row))}
	for _, cell := range row {
		t.written = append(t.written, string(cell.Text))
	}
	h, err := r.newHeader(slices.Clone(t.written))
	if err != nil {
		return nil, err
	}
	t.textTable, t.cells = r.newTextTable(h), make([][]byte, len(h.names))
	for _, name := range h.names {
		t.text = append(t.text, slices.Contains(r.opts.Text, name))
	}
	for _, spelling := range r.opts.Missing {
		if t.missing[spelling] = true; spelling != "" {
			t.endings[spelling[len(spelling)-1]] = true
		}
	}
	t.sample(head, layout)
	delimited.Settle(t.numbers, r.opts.mark(), layout.Separator)
	return t, nil
}

// sample learns from the start of the file how numbers are written, and whether
// a separator ends only the header, or every line but the header.
func (t *csvTable) sample(head []byte, layout delimited.Layout) {
	rows := delimited.NewReader(bytes.NewReader(head), layout.Separator)
	rows.Skip(layout.Skip)
	_, _, _ = rows.Read() // the header
	widths := map[int]bool{}
	for {
		row, _, err := rows.Read()
		if bad, ok := errors.AsType[*delimited.Error](err); ok && !bad.Fatal {
			continue
		} else if err != nil {
			break
		}
		if t.isHeader(row) {
			continue
		}
		widths[len(row)] = true
		for i, cell := range row[:min(len(row), t.width)] {
			if len(cell.Text) > 0 && !t.isMissing(cell.Text) {
				t.numbers[i].Sample(cell.Text)
			}
		}
	}
	for width := range widths {
		if unnamed := t.written[min(width, t.width):]; len(widths) == 1 && !slices.ContainsFunc(unnamed, func(s string) bool { return s != "" }) {
			t.width = width
		}
	}
	for k, i := range t.indexes {
		if t.text[k] { // ids and labels say nothing of the other columns' numbers
			t.numbers[i] = delimited.Numbers{}
		}
	}
}

func (t *csvTable) isMissing(cell []byte) bool {
	return (len(cell) == 0 || t.endings[cell[len(cell)-1]]) && t.missing[string(cell)]
}

// isHeader finds the later headers of files that were joined end to end.
func (t *csvTable) isHeader(row []delimited.Cell) bool {
	return len(row) > 1 && slices.EqualFunc(row, t.written, func(c delimited.Cell, name string) bool { return string(c.Text) == name })
}

func (t *csvTable) addRow(row []delimited.Cell, line int64) error {
	if t.isHeader(row) {
		return nil
	}
	err := t.convert(row)
	if errors.Is(err, delimited.ErrUnsettled) {
		return Rejected{Place: t.batch.source.at(line), Reason: err.Error()}
	}
	return t.add(line, t.cells, err)
}

func (t *csvTable) convert(row []delimited.Cell) (err error) {
	if len(row) != t.width || !delimited.Blank(row[min(len(row), len(t.written)):]) {
		return fmt.Errorf("the row has %d cells, but the header has %d", len(row), len(t.written))
	}
	for k, i := range t.indexes {
		cell, numbers := row[i].Text, &t.numbers[i]
		switch t.cells[k] = cell; {
		case t.isMissing(cell):
			// R quotes the text "NA", and not a missing value.
			isBare := func(c delimited.Cell) bool { return !c.Quoted && len(c.Text) > 0 }
			if !row[i].Quoted || !t.text[k] && !numbers.Text() || !slices.ContainsFunc(row, isBare) {
				t.cells[k] = nil
				if string(cell) == "None" && numbers.Text() && !t.warned {
					t.warned = true
					t.file.warn("%s: None was read as missing; if it is a label, set source.missing", t.names[k])
				}
			}
		case numbers.IsPlain(cell):
		case !utf8.Valid(cell):
			err = errEncoding
		case !t.text[k]:
			t.cells[k], err = numbers.Plain(cell)
		}
		if err != nil {
			return fmt.Errorf("%s: %s %w", t.names[k], fault.Quote(string(cell)), err)
		}
	}
	return nil
}
