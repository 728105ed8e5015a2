package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/valyala/fastjson"
)

// maxFields bounds the columns of one batch, since a producer that writes ids
// as keys would otherwise make a column for every event.
const maxFields = 10_000

// The names of unwanted fields only serve to correct a misspelt one, so few
// rows are searched for them, and few and short ones kept.
const (
	sampledRows = 16
	maxSkipped  = 100
)

var byteOrderMark = []byte("\xef\xbb\xbf")

// jsonDecoder collects JSON objects into text columns. It stages an object's
// values and appends them only once all are good, so that a bad object leaves
// no trace.
type jsonDecoder struct {
	all     bool // decode every field, not only those in fields
	fields  map[string]*jsonField
	parents map[string]bool // objects that hold a wanted field
	parser  fastjson.Parser

	skipped map[string]bool // unwanted fields in the batch's first rows

	rows   int
	serial int // counts objects, good or bad
	path   []byte
	text   []byte // the staged values, end to end
	staged []stagedValue
	err    error
}

type jsonField struct {
	builder *array.StringBuilder // nil until the field occurs in this batch
	serial  int                  // the last object in which it occurred
}

type stagedValue struct {
	field *jsonField
	end   int // in text
}

func newJSONDecoder(fields []string) *jsonDecoder {
	d := &jsonDecoder{all: len(fields) == 0, fields: map[string]*jsonField{}, parents: map[string]bool{}, skipped: map[string]bool{}}
	for _, name := range fields {
		d.fields[name] = &jsonField{}
		for i := range len(name) {
			if name[i] == '.' {
				d.parents[name[:i]] = true
			}
		}
	}
	return d
}

// add appends one row, or returns why data is no event.
func (d *jsonDecoder) add(data []byte) error {
	if len(data) == 0 {
		return errors.New("the message is empty")
	}
	v, err := d.parser.ParseBytes(bytes.TrimPrefix(data, byteOrderMark))
	if err != nil {
		return fmt.Errorf("not JSON: %s", syntaxError(err))
	}
	if v.Type() != fastjson.TypeObject {
		return fmt.Errorf("an event is a JSON object, but this is of type %s", v.Type())
	}
	d.serial++
	d.path, d.text, d.staged, d.err = d.path[:0], d.text[:0], d.staged[:0], nil
	if v.GetObject().Visit(d.visit); d.err != nil {
		return d.err
	}
	start := 0
	for _, s := range d.staged {
		if s.field.builder == nil {
			s.field.builder = array.NewStringBuilder(memory.DefaultAllocator)
		}
		if b := s.field.builder; s.end > start {
			b.AppendNulls(d.rows - b.Len())
			b.BinaryBuilder.Append(d.text[start:s.end])
		}
		start = s.end
	}
	d.rows++
	return nil
}

// syntaxError keeps the innermost cause of a parser error, without the input
// that the parser quotes.
func syntaxError(err error) string {
	text, _, _ := strings.Cut(err.Error(), "; unparsed tail")
	text, _, _ = strings.Cut(text, `: "`)
	if i := strings.LastIndex(text, ": "); i >= 0 {
		return text[i+2:]
	}
	return text
}

func (d *jsonDecoder) visit(key []byte, v *fastjson.Value) {
	parent := len(d.path)
	d.path = append(d.path, key...)
	field := d.fields[string(d.path)]
	switch {
	case d.err != nil:
	case v.Type() == fastjson.TypeObject && (d.all || d.parents[string(d.path)] || field == nil && d.rows < sampledRows):
		d.path = append(d.path, '.')
		v.GetObject().Visit(d.visit)
	case field != nil || d.all:
		if err := d.stage(field, v); err != nil {
			d.err = fmt.Errorf("%s: %w", strings.ToValidUTF8(string(d.path), "?"), err)
		}
	case d.rows < sampledRows && len(d.skipped) < maxSkipped && len(d.path) < maxSkipped && utf8.Valid(d.path):
		d.skipped[string(d.path)] = true
	}
	d.path = d.path[:parent]
}

func (d *jsonDecoder) stage(field *jsonField, v *fastjson.Value) error {
	if field == nil {
		if len(d.fields) >= maxFields {
			return fmt.Errorf("the events have more than %d distinct fields; name those you need under panel.columns", maxFields)
		}
		field = &jsonField{}
		d.fields[string(d.path)] = field
	}
	if field.serial == d.serial {
		return errors.New("occurs twice")
	}
	field.serial = d.serial
	start := len(d.text)
	switch kind := v.Type(); {
	case kind == fastjson.TypeNull:
	case kind == fastjson.TypeString:
		d.text = append(d.text, bytes.TrimSpace(v.GetStringBytes())...)
	case kind == fastjson.TypeNumber:
		d.text = v.MarshalTo(d.text)
		d.text = d.text[:start+numberLength(d.text[start:])]
	case (kind == fastjson.TypeArray || kind == fastjson.TypeObject) && !d.all:
		return fmt.Errorf("is an %s, not a single value", kind)
	default:
		d.text = v.MarshalTo(d.text)
	}
	if !utf8.Valid(d.text[start:]) || d.all && !utf8.Valid(d.path) {
		return errors.New("is not valid UTF-8")
	}
	d.staged = append(d.staged, stagedValue{field, len(d.text)})
	return nil
}

// numberLength returns how much of a JSON number to keep: 42 of 42.0, so that
// both name one agent, and nothing of the NaN that Python writes for missing.
func numberLength(number []byte) int {
	if bytes.EqualFold(number, []byte("nan")) {
		return 0
	}
	if point := bytes.IndexByte(number, '.'); point > 0 && len(bytes.TrimRight(number, "0")) == point+1 {
		return point
	}
	return len(number)
}

// finish gives a batch the rows added since the last call, with columns in name order.
func (d *jsonDecoder) finish(b *Batch) *Batch {
	var names []string
	var arrays []arrow.Array
	for _, name := range slices.Sorted(maps.Keys(d.fields)) {
		if b := d.fields[name].builder; b != nil {
			b.AppendNulls(d.rows - b.Len())
			names, arrays = append(names, name), append(arrays, b.NewArray())
			b.Release()
			d.fields[name].builder = nil
		}
	}
	if d.all {
		clear(d.fields)
	}
	b.Record, b.Skipped = newRecord(names, arrays, d.rows), slices.Sorted(maps.Keys(d.skipped))
	d.rows = 0
	clear(d.skipped)
	return b
}
