package ingest

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/ddcflow/ddcflow/internal/delimited"
	"github.com/ddcflow/ddcflow/internal/schema"
)

// jsonSource cuts a file into events.
type jsonSource interface {
	// next returns an event, which lasts until the next call, and its first line.
	next() (data []byte, line int64, err error)
}

// framingError means that it is unknown where the next event starts.
type framingError struct{ error }

func (r *fileReader) readJSON(source jsonSource) error {
	decoder, batch := newJSONDecoder(r.opts.Fields, r.opts.Deletes), r.newBatch()
	flush := func() error {
		full := decoder.finish(batch, nil)
		batch = r.newBatch()
		batch.positions = make([]int64, 0, len(full.positions))
		return r.deliver(full)
	}
	for {
		data, line, err := source.next()
		if err != nil {
			if _, ok := errors.AsType[framingError](err); ok {
				return Rejected{Place: batch.source.at(line), Reason: err.Error()}
			} else if errors.Is(err, io.EOF) {
				return flush()
			}
			return r.fail(err)
		}
		switch err := decoder.add(data, nil); {
		case err == nil:
			batch.positions = append(batch.positions, line)
		case !errors.Is(err, errNoEvent):
			batch.Rejected = append(batch.Rejected, Rejected{Place: batch.source.at(line), Reason: fileReason(err)})
		}
		if len(batch.positions)+len(batch.Rejected) == batchRows || decoder.full() {
			if err := flush(); err != nil {
				return err
			}
		}
	}
}

// fileReason adds the setting that would settle a fault.
func fileReason(err error) string {
	switch {
	case errors.Is(err, errDelete):
		return deleteReason("source.deletes")
	case errors.Is(err, errNotUTF8):
		return err.Error() + "; set source.encoding"
	}
	return err.Error()
}

// jsonLines has an event on each line.
type jsonLines struct {
	lines *bufio.Scanner
	line  int64
}

func newJSONLines(in io.Reader, head []byte) *jsonLines {
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, 64<<10), schema.MaxSize)
	if bytes.IndexByte(head, '\r') >= 0 {
		lines.Split(delimited.ScanLines)
	}
	return &jsonLines{lines: lines}
}

func (s *jsonLines) next() ([]byte, int64, error) {
	for s.lines.Scan() && s.lines.Err() == nil { // after a read error, the last line is a fragment
		s.line++
		if text := bytes.TrimSpace(s.lines.Bytes()); len(text) > 0 && string(text) != "\x1a" {
			return text, s.line, nil
		}
	}
	switch err := s.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, s.line + 1, framingError{fmt.Errorf("the line is longer than the limit of %d MiB", schema.MaxSize>>20)}
	case err != nil:
		return nil, 0, err
	}
	return nil, 0, io.EOF
}

// jsonValues has arrays of events, or events that span lines.
type jsonValues struct {
	in      *bufio.Reader
	ends    int64 // of lines so far
	last    byte
	inArray bool
	event   []byte
}

func (s *jsonValues) read() (byte, error) {
	c, err := s.in.ReadByte()
	if c == '\r' || c == '\n' && s.last != '\r' {
		s.ends++
	}
	s.last = c
	return c, err
}

func (s *jsonValues) next() ([]byte, int64, error) {
	for {
		c, err := s.read()
		switch line := s.ends + 1; {
		case errors.Is(err, io.EOF) && s.inArray:
			return nil, line, framingError{errors.New("the file is cut short: its array is never closed")}
		case err != nil:
			return nil, line, err
		case c == '{':
			err := s.object()
			return s.event, line, err
		case c == '[' && !s.inArray, c == ']' && s.inArray:
			s.inArray = !s.inArray
		case c != ',' && c > ' ':
			return nil, line, framingError{fmt.Errorf("an event is a JSON object, but this starts with %q", c)}
		}
	}
}

// object reads on from an opening brace to the one that matches it.
func (s *jsonValues) object() error {
	s.event = append(s.event[:0], '{')
	for depth, inString, escaped := 1, false, false; depth > 0; {
		c, err := s.read()
		switch s.event = append(s.event, c); {
		case errors.Is(err, io.EOF):
			return framingError{errors.New("the file is cut short: this object is never closed")}
		case err != nil:
			return err
		case len(s.event) > schema.MaxSize:
			return framingError{schema.ErrTooLarge}
		case escaped:
			escaped = false
		case c == '"':
			inString = !inString
		case inString:
			escaped = c == '\\'
		case c == '{':
			depth++
		case c == '}':
			depth--
		}
	}
	return nil
}
