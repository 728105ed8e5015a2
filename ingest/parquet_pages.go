package ingest

import (
	"errors"
	"io"

	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding"
)

// pageReader appends the values of a column's pages to its builder.
type pageReader interface {
	open(parquet.Page)
	// read appends at most some rows, and reports whether the page has more.
	read(rows int) (more bool, err error)
}

// newPageReader copies plain numbers in bulk, and converts others one by one.
func newPageReader(leaf parquet.LeafColumn) (array.Builder, pageReader) {
	builder, add := parquetConverter(leaf.Node.Type())
	present := byte(leaf.MaxDefinitionLevel)
	switch b := builder.(type) {
	case *array.Float64Builder:
		return b, &numberPages[float64]{present: present, of: (*encoding.Values).Double, add: b.AppendValues}
	case *array.Float32Builder:
		if leaf.Node.Type().Kind() == parquet.Float {
			return b, &numberPages[float32]{present: present, of: (*encoding.Values).Float, add: b.AppendValues}
		}
	case *array.Int64Builder:
		return b, &numberPages[int64]{present: present, of: (*encoding.Values).Int64, add: b.AppendValues}
	case *array.Int32Builder:
		return b, &numberPages[int32]{present: present, of: (*encoding.Values).Int32, add: b.AppendValues}
	}
	return builder, &valuePages{builder: builder, add: add}
}

type valuePages struct {
	builder array.Builder
	add     converter
	values  parquet.ValueReader
	buffer  [128]parquet.Value
}

func (p *valuePages) open(page parquet.Page) { p.values = page.Values() }

func (p *valuePages) read(rows int) (bool, error) {
	n, err := p.values.ReadValues(p.buffer[:min(len(p.buffer), rows)])
	for _, v := range p.buffer[:n] {
		if v.IsNull() {
			p.builder.AppendNull()
		} else if err := p.add(v); err != nil {
			return false, err
		}
	}
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	return true, err
}

// numberPages panics where a damaged page has too few values, as the library does.
type numberPages[T any] struct {
	present byte // the definition level of a row that is not null
	of      func(*encoding.Values) []T
	add     func(values []T, valid []bool)

	values []T    // of the rows that are left and not null
	levels []byte // of the rows that are left; empty if none is null
	looked []T    // up in the dictionary
	spread []T
	valid  []bool
}

var errPageLength = errors.New("the Parquet file is damaged: a page does not have as many values as it claims")

func (p *numberPages[T]) open(page parquet.Page) {
	data := page.Data()
	if dictionary := page.Dictionary(); dictionary == nil {
		p.values = p.of(&data)
	} else {
		entries := dictionary.Page().Data()
		table := p.of(&entries)
		p.looked = p.looked[:0]
		for _, index := range data.Int32() {
			p.looked = append(p.looked, table[index])
		}
		p.values = p.looked
	}
	p.values = p.values[:len(p.values):len(p.values)][:page.NumValues()-page.NumNulls()]
	if p.levels = nil; page.NumNulls() > 0 {
		p.levels = page.DefinitionLevels()
	}
}

func (p *numberPages[T]) read(rows int) (bool, error) {
	if len(p.levels) == 0 {
		rows = min(rows, len(p.values))
		p.add(p.values[:rows], nil)
		p.values = p.values[rows:]
		return len(p.values) > 0, nil
	}
	rows = min(rows, len(p.levels))
	p.spread, p.valid = p.spread[:0], p.valid[:0]
	for _, level := range p.levels[:rows] {
		var v T
		if level == p.present {
			v, p.values = p.values[0], p.values[1:]
		}
		p.spread, p.valid = append(p.spread, v), append(p.valid, level == p.present)
	}
	p.add(p.spread, p.valid)
	if p.levels = p.levels[rows:]; len(p.levels) == 0 && len(p.values) > 0 {
		return false, errPageLength
	}
	return len(p.levels) > 0, nil
}
