package ingest

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/parquet-go/parquet-go"
)

const parquetMagic = "PAR1"

func (r *fileReader) readParquet(in io.ReaderAt, size int64) error {
	var file *parquet.File
	var columns []*parquetColumn
	err := guard(func() (err error) {
		if file, err = parquet.OpenFile(in, size, parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true)); err != nil {
			return fmt.Errorf("the Parquet file is damaged or cut short: %w", err)
		}
		for _, path := range file.Schema().Columns() {
			if name := strings.Join(path, "."); !wanted(r.opts.Fields)(name) {
				r.skipped = append(r.skipped, name)
			}
		}
		columns, err = parquetColumns(file.Schema(), r.opts.Fields)
		return err
	})
	if err != nil {
		return r.fail(err)
	}
	defer func() {
		for _, c := range columns {
			c.close()
		}
	}()
	if file.NumRows() == 0 {
		return r.readParquetRows(columns, 0, 0)
	}
	var done int64
	for _, group := range file.RowGroups() {
		for _, c := range columns {
			c.open(group.ColumnChunks()[c.index])
		}
		for left := group.NumRows(); left > 0; {
			rows := min(left, batchRows)
			if err := r.readParquetRows(columns, done, int(rows)); err != nil {
				return err
			}
			done, left = done+rows, left-rows
		}
	}
	return nil
}

func (r *fileReader) readParquetRows(columns []*parquetColumn, done int64, rows int) error {
	batch := r.newBatch()
	for i := range rows {
		batch.positions = append(batch.positions, done+int64(i)+1)
	}
	names, arrays := make([]string, len(columns)), make([]arrow.Array, len(columns))
	for k, c := range columns {
		if err := guard(func() error { return c.read(rows) }); err != nil {
			return r.fail(fmt.Errorf("row %d: %s: %w", done+int64(c.builder.Len())+1, c.name, err))
		}
		names[k], arrays[k] = c.name, c.builder.NewArray()
	}
	batch.Record, batch.Skipped = newRecord(names, arrays, rows), r.skipped
	return batch.deliver(r.handle)
}

// guard returns a panic as an error: the Parquet library panics on some damaged files.
func guard(f func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("the Parquet file is damaged: %v", p)
		}
	}()
	return f()
}

func parquetColumns(schema *parquet.Schema, fields []string) ([]*parquetColumn, error) {
	var columns []*parquetColumn
	want := wanted(fields)
	for _, path := range schema.Columns() {
		leaf, _ := schema.Lookup(path...)
		name := strings.Join(path, ".")
		if leaf.MaxRepetitionLevel > 0 {
			holds := func(field string) bool { return strings.HasPrefix(name+".", field+".") }
			if i := slices.IndexFunc(fields, holds); i >= 0 {
				return nil, fmt.Errorf("%s: is a list or a map, not a single value", fields[i])
			}
			continue
		}
		if want(name) {
			c := &parquetColumn{name: name, index: leaf.ColumnIndex}
			c.builder, c.add = parquetConverter(leaf.Node.Type())
			columns = append(columns, c)
		}
	}
	return columns, nil
}

// parquetColumn reads one column of a row group, page by page.
type parquetColumn struct {
	name    string
	index   int
	builder array.Builder
	add     converter

	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	buffer [512]parquet.Value
}

func (c *parquetColumn) open(chunk parquet.ColumnChunk) {
	c.close()
	c.pages = chunk.Pages()
}

func (c *parquetColumn) close() {
	c.releasePage()
	if c.pages != nil {
		_ = c.pages.Close() // nothing was written
	}
}

func (c *parquetColumn) releasePage() {
	if c.page != nil {
		parquet.Release(c.page)
	}
	c.page, c.values = nil, nil
}

// read fills the builder with the next rows.
func (c *parquetColumn) read(rows int) error {
	for c.builder.Len() < rows {
		if c.values == nil {
			page, err := c.pages.ReadPage()
			if err != nil {
				return fmt.Errorf("read a page: %w", err)
			}
			c.page, c.values = page, page.Values()
		}
		n, err := c.values.ReadValues(c.buffer[:min(len(c.buffer), rows-c.builder.Len())])
		for _, v := range c.buffer[:n] {
			if v.IsNull() {
				c.builder.AppendNull()
			} else {
				c.add(v)
			}
		}
		if errors.Is(err, io.EOF) {
			c.releasePage()
		} else if err != nil {
			return err
		}
	}
	return nil
}
