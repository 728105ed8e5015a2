package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/valyala/fastjson"

	"github.com/ddcflow/ddcflow/internal/schema"
)

// Limits on the fields of one event, since a producer that writes ids as keys
// would otherwise make columns without end.
const (
	maxFields = 10_000
	maxName   = 1000
)

// The names of unwanted fields only serve to correct a misspelt one, so few
// rows are searched for them, and few and short ones kept.
const (
	sampledRows = 16
	maxSkipped  = 100
)

// javaNaN is a string that stands for a missing number.
const javaNaN = "NaN"

var errNotUTF8 = errors.New("is not valid UTF-8")

// jsonDecoder collects JSON objects into text columns. It appends values as it
// meets them, and takes them back if the object is bad, so that it leaves no trace.
type jsonDecoder struct {
	all      bool // decode every field, not only those in fields
	fields   map[string]*jsonField
	parents  map[string]bool // objects that hold a wanted field
	parser   fastjson.Parser
	envelope envelope
	top      *scanObject
	scanKeys int // in top and within it

	skipped map[string]bool // unwanted fields in the batch's first rows

	rows   int
	size   int // bytes in the columns
	serial int // counts objects, good or bad
	path   []byte
	padded []byte // the scanner's copy of the event
	text   []byte // room to rewrite a value
	values int    // of the current object
	err    error
}

type jsonField struct {
	textColumn
	since  int // the first row of this batch in which it occurs, plus 1
	serial int // the last object in which it occurred
}

func newJSONDecoder(fields []string, deletes string) *jsonDecoder {
	d := &jsonDecoder{all: len(fields) == 0, fields: map[string]*jsonField{}, parents: map[string]bool{}, skipped: map[string]bool{}}
	for _, name := range fields {
		d.fields[name] = &jsonField{}
		for i := range len(name) {
			if name[i] == '.' {
				d.parents[name[:i]] = true
			}
		}
	}
	d.top = newScanObject("")
	d.envelope = envelope{
		deletes: deletes, keepConnect: d.parents["payload"], keepChange: d.parents["after"] || d.parents["before"],
		showChange: d.parents[changeField],
	}
	return d
}

// add appends one row, or returns why data is no event. The fields of extra,
// which may be nil, are added to the event's.
func (d *jsonDecoder) add(data []byte, extra *fastjson.Object) error {
	d.begin()
	scanned := d.rows >= sampledRows && d.scan(data)
	if scanned && extra != nil {
		extra.Visit(d.visit)
	}
	if !scanned || d.err != nil {
		d.takeBack()
		if err := d.parse(data, extra); err != nil {
			d.takeBack()
			return err
		}
	}
	d.rows++
	return nil
}

func (d *jsonDecoder) begin() {
	d.serial++
	d.path, d.values = d.path[:0], 0
	if d.err != nil {
		d.err = nil
	}
}

// put gives a field of the current object its value.
func (d *jsonDecoder) put(field *jsonField, value []byte) {
	if field.serial, d.values = d.serial, d.values+1; field.since == 0 {
		field.since = d.rows + 1
	}
	if len(value) > 0 {
		field.pad(d.rows)
		field.add(value)
		d.size += len(value)
	}
}

// takeBack removes the current object's values, and begins it again.
func (d *jsonDecoder) takeBack() {
	if d.values > 0 {
		for _, field := range d.fields {
			rows := d.rows
			if field.since > d.rows { // it may never be finished, so its nulls go too
				field.since, rows = 0, 0
			}
			d.size -= field.truncate(rows)
		}
	}
	d.begin()
}

// parse puts the values of any event.
func (d *jsonDecoder) parse(data []byte, extra *fastjson.Object) error {
	v, err := schema.ParseJSON(&d.parser, bytes.TrimPrefix(data, []byte(byteOrderMark)))
	if err != nil {
		return err
	}
	event, change, err := d.envelope.open(v)
	if err != nil {
		return err
	}
	event.Visit(d.visit)
	if extra.Visit(d.visit); change != nil {
		d.visit([]byte(changeField), change)
	}
	return d.err
}

// full reports whether it is time to finish the batch.
func (d *jsonDecoder) full() bool {
	return d.size >= batchBytes || d.rows*len(d.fields) >= batchCells || d.all && len(d.fields) > maxFields
}

func (d *jsonDecoder) visit(key []byte, v *fastjson.Value) {
	parent := len(d.path)
	if d.err != nil || parent+len(key) > maxName && !d.all {
		return
	}
	d.path = append(d.path, key...)
	field := d.fields[string(d.path)]
	switch {
	case len(d.path) > maxName:
		d.err = fmt.Errorf("a field's name is longer than the limit of %d bytes", maxName)
	case v.Type() == fastjson.TypeObject && (d.all || d.parents[string(d.path)] || field == nil && d.rows < sampledRows):
		d.path = append(d.path, '.')
		v.GetObject().Visit(d.visit)
	case d.values == maxFields && d.all:
		d.err = fmt.Errorf("the event has more fields than the limit of %d; name those you need under panel.columns", maxFields)
	case field != nil || d.all:
		if err := d.take(field, v); err != nil {
			d.err = fmt.Errorf("%s: %w", strings.ToValidUTF8(string(d.path), "?"), err)
		}
	case d.rows < sampledRows && len(d.skipped) < maxSkipped && len(d.path) < maxSkipped && utf8.Valid(d.path):
		d.skipped[string(d.path)] = true
	}
	d.path = d.path[:parent]
}

func (d *jsonDecoder) take(field *jsonField, v *fastjson.Value) error {
	if field == nil {
		if !utf8.Valid(d.path) {
			return errNotUTF8
		}
		field = &jsonField{}
		d.fields[string(d.path)] = field
	}
	if field.serial == d.serial {
		return errors.New("occurs twice")
	}
	d.text = d.text[:0]
	switch kind := v.Type(); {
	case kind == fastjson.TypeNull:
	case kind == fastjson.TypeString:
		if text := bytes.TrimSpace(v.GetStringBytes()); string(text) != javaNaN {
			d.text = append(d.text, text...)
		}
	case kind == fastjson.TypeNumber:
		d.text = plainNumber(v.MarshalTo(d.text))
	case (kind == fastjson.TypeArray || kind == fastjson.TypeObject) && !d.all:
		return fmt.Errorf("is an %s, not a single value", kind)
	default:
		d.text = v.MarshalTo(d.text)
	}
	if !utf8.Valid(d.text) {
		return errNotUTF8
	}
	d.put(field, d.text)
	return nil
}

// plainNumber rewrites a number in place. 42.0 and 4.2e1 become 42,
// so that all name one agent, and Python's NaN becomes missing.
func plainNumber(number []byte) []byte {
	point := -1
	for i, c := range number {
		switch c {
		case '.':
			point = i
		case 'e', 'E':
			if v, err := strconv.ParseFloat(string(number), 64); err == nil && v == math.Trunc(v) && math.Abs(v) < 1<<53 {
				return strconv.AppendInt(number[:0], int64(v), 10)
			}
			return number
		case 'a', 'A':
			return number[:0]
		}
	}
	if point > 0 && len(bytes.TrimRight(number, "0")) == point+1 {
		return number[:point]
	}
	return number
}

// finish gives a batch the rows added since the last call, with columns in name
// order. If columns is not nil, it gives the columns that a field becomes.
func (d *jsonDecoder) finish(b *Batch, columns func(field string) []string) *Batch {
	byName := map[string]arrow.Array{}
	for name, field := range d.fields {
		if field.since == 0 {
			continue
		}
		names, a := []string{name}, field.array(d.rows)
		if field.since = 0; columns != nil {
			names = columns(name)
		}
		for _, name := range names {
			a.Retain()
			byName[name] = a
		}
		a.Release()
	}
	if d.all {
		clear(d.fields)
	}
	if d.all || d.scanKeys >= mostScanKeys {
		d.top, d.scanKeys = newScanObject(""), 0
	}
	names, arrays := slices.Sorted(maps.Keys(byName)), make([]arrow.Array, len(byName))
	for i, name := range names {
		arrays[i] = byName[name]
	}
	b.Record, b.Skipped = newRecord(names, arrays, d.rows), slices.Sorted(maps.Keys(d.skipped))
	d.rows, d.size = 0, 0
	clear(d.skipped)
	return b
}
