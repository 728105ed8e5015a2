// Package delimited reads tables of text as people save them: it finds the
// encoding, the separator, the header and the way that numbers are written.
package delimited

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// Limits on one row.
const (
	MaxRow   = 16 << 20
	MaxCells = 10_000
)

// Spaces is the separator that stands for any run of spaces and tabs.
const Spaces = ' '

// Error is a fault in a row.
type Error struct {
	Line   int64
	Reason string
	// Fatal means that it is unknown where the next row starts.
	Fatal bool
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Reason) }

// Cell is valid until the next row is read.
type Cell struct {
	Text   []byte // without quotes, and without spaces around it
	Quoted bool
}

// Reader splits rows. Unlike encoding/csv it takes runs of spaces, any line
// ends and a quote inside a bare cell, says which cells were quoted, and stops
// early after a quote that is never closed.
type Reader struct {
	lines     *bufio.Scanner
	separator byte
	line      int64
	cells     []Cell
	text      []byte // the row's lines, and the content of its quoted cells
	size      int
}

// NewReader reads UTF-8.
func NewReader(in io.Reader, separator byte) *Reader {
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, 16<<10), MaxRow)
	lines.Split(ScanLines)
	return &Reader{lines: lines, separator: separator}
}

// ScanLines is bufio.ScanLines for lines that end in LF, CRLF, CRCRLF or CR.
func ScanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	const window = 4096 // or each line of a file without LF would search the whole buffer
	end := -1
	for from := 0; from < len(data) && end < 0; from += window {
		part := data[from:min(len(data), from+window)]
		if i := bytes.IndexByte(part, '\n'); i >= 0 {
			end, part = from+i, part[:i]
		}
		if i := bytes.IndexByte(part, '\r'); i >= 0 {
			end = from + i
		}
	}
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0 || data[end] == '\r' && len(data) < end+3 && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	case bytes.HasPrefix(data[end:], []byte("\r\r\n")):
		return end + 3, data[:end], nil
	}
	return end + 1, data[:end], nil
}

func (r *Reader) nextLine(start int64) ([]byte, error) {
	more := r.lines.Scan()
	r.line, r.size = r.line+1, r.size+len(r.lines.Bytes())+1
	switch err := r.lines.Err(); { // after a read error, the last line is a fragment
	case errors.Is(err, bufio.ErrTooLong) || r.size > MaxRow:
		return nil, &Error{start, fmt.Sprintf("the row is longer than the limit of %d MiB, or a quote is never closed", MaxRow>>20), true}
	case err != nil:
		return nil, err
	case !more:
		return nil, io.EOF
	}
	return r.lines.Bytes(), nil
}

// Skip passes over lines.
func (r *Reader) Skip(lines int64) {
	for ; lines > 0 && r.lines.Scan(); lines-- {
		r.line++
	}
}

// Read returns the next row that has any text, and the line on which it starts.
func (r *Reader) Read() ([]Cell, int64, error) {
	for {
		start := r.line + 1
		r.cells, r.text, r.size = r.cells[:0], r.text[:0], 0
		line, err := r.nextLine(start)
		if err == nil {
			// A joined file has a byte-order mark in the middle, and one from DOS ends in Ctrl-Z.
			r.text = append(r.text, bytes.TrimSuffix(bytes.TrimPrefix(line, []byte("\ufeff")), []byte("\x1a"))...)
			err = r.split(r.text, start)
		}
		if err != nil || !Blank(r.cells) {
			return r.cells, start, err
		}
	}
}

// Blank reports whether no cell has any text.
func Blank(cells []Cell) bool {
	for _, c := range cells {
		if len(c.Text) > 0 {
			return false
		}
	}
	return true
}

func (r *Reader) skipSpace(rest []byte) []byte {
	for len(rest) > 0 && (rest[0] == ' ' || rest[0] == '\t' && r.separator != '\t') {
		rest = rest[1:]
	}
	return rest
}

func (r *Reader) split(rest []byte, start int64) (err error) {
	for {
		if rest = r.skipSpace(rest); len(rest) == 0 && r.separator == Spaces {
			return nil
		}
		if len(r.cells) == MaxCells {
			return &Error{start, fmt.Sprintf("the row has more columns than the limit of %d", MaxCells), true}
		}
		var cell Cell
		if cell.Quoted = len(rest) > 0 && rest[0] == '"'; cell.Quoted {
			if cell.Text, rest, err = r.quoted(rest[1:], start); err != nil {
				return err
			}
		} else {
			end := r.cellEnd(rest)
			cell.Text, rest = rest[:end], rest[end:]
		}
		cell.Text = bytes.TrimSpace(cell.Text)
		if r.cells = append(r.cells, cell); len(rest) == 0 {
			return nil
		}
		rest = rest[1:]
	}
}

func (r *Reader) cellEnd(rest []byte) (end int) {
	if r.separator == Spaces {
		end = bytes.IndexAny(rest, " \t")
	} else {
		end = bytes.IndexByte(rest, r.separator)
	}
	if end < 0 {
		return len(rest)
	}
	return end
}

func (r *Reader) separates(c byte) bool {
	return c == r.separator || c == '\t' && r.separator == Spaces
}

// quoted reads on from an opening quote. What it returns of the line starts at a separator.
func (r *Reader) quoted(rest []byte, start int64) (text, after []byte, err error) {
	from, opened := len(r.text), r.line
	for {
		part, tail, closed := bytes.Cut(rest, []byte(`"`))
		r.text = append(r.text, part...)
		switch {
		case !closed:
			r.text = append(r.text, '\n')
			if rest, err = r.nextLine(start); errors.Is(err, io.EOF) {
				err = &Error{start, fmt.Sprintf("the quote that opens column %d is never closed", len(r.cells)+1), true}
			}
			if err != nil {
				return nil, nil, err
			}
			continue
		case len(tail) > 0 && tail[0] == '"':
			r.text, rest = append(r.text, '"'), tail[1:]
			continue
		case r.separator != Spaces:
			tail = r.skipSpace(tail)
		}
		if len(tail) > 0 && !r.separates(tail[0]) {
			return nil, nil, &Error{start, fmt.Sprintf(`column %d goes on after its closing quote; write a quote inside a cell as ""`, len(r.cells)+1), r.line > start}
		}
		to := len(r.text)
		if r.line > opened { // the scanner will reuse this line
			r.text = append(r.text, tail...)
			tail = r.text[to:]
		}
		return r.text[from:to], tail, nil
	}
}
