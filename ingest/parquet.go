package ingest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/parquet-go/parquet-go"
)

const parquetMagic = "PAR1"

func (r *fileReader) readParquet(in io.ReaderAt, size int64) error {
	var file *parquet.File
	var columns []*parquetColumn
	var h header
	err := guard(func() (err error) {
		if err = checkFooter(in, size); err == nil {
			file, err = parquet.OpenFile(in, size, parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true))
		}
		if err != nil {
			return fmt.Errorf("the Parquet file is damaged or cut short: %w", err)
		}
		h, columns, err = r.parquetColumns(file)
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
		return r.readParquetRows(h, columns, 0, 0)
	}
	var done int64
	for _, group := range file.RowGroups() {
		for _, c := range columns {
			if err := guard(func() error { return c.open(group) }); err != nil {
				return r.fail(err)
			}
		}
		for left := group.NumRows(); left > 0; {
			rows := min(left, batchRows, batchCells/int64(len(columns)+1))
			if err := r.readParquetRows(h, columns, done, int(rows)); err != nil {
				return err
			}
			done, left = done+rows, left-rows
		}
	}
	if done != file.NumRows() {
		return r.fail(fmt.Errorf("the Parquet file is damaged: it claims %d rows and has %d", file.NumRows(), done))
	}
	return nil
}

// checkFooter keeps the library from allocating whatever a damaged length asks for.
func checkFooter(in io.ReaderAt, size int64) error {
	var tail [8]byte
	if _, err := in.ReadAt(tail[:], max(0, size-8)); err != nil || string(tail[4:]) != parquetMagic || int64(binary.LittleEndian.Uint32(tail[:])) > size {
		return errors.New("it has no footer")
	}
	return nil
}

func (r *fileReader) readParquetRows(h header, columns []*parquetColumn, done int64, rows int) error {
	batch := r.newBatch()
	for i := range rows {
		batch.positions = append(batch.positions, done+int64(i)+1)
	}
	arrays := make([]arrow.Array, len(columns))
	for k, c := range columns {
		if err := guard(func() error { return c.read(rows) }); err != nil {
			return r.fail(fmt.Errorf("row %d: %s: %w", done+int64(c.builder.Len())+1, h.names[k], err))
		}
		arrays[k] = c.builder.NewArray()
	}
	batch.Record, batch.Skipped = newRecord(h.names, arrays, rows), h.skipped
	return r.deliver(batch)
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

func (r *fileReader) parquetColumns(file *parquet.File) (header, []*parquetColumn, error) {
	paths := file.Schema().Columns()
	names, leaves := make([]string, len(paths)), make([]parquet.LeafColumn, len(paths))
	for i, path := range paths[:min(len(paths), maxFields)] {
		if leaves[i], _ = file.Schema().Lookup(path...); leaves[i].MaxRepetitionLevel == 0 {
			names[i] = strings.Join(path, ".")
		} else if err := r.checkList(strings.Join(path, ".")); err != nil {
			return header{}, nil, err
		}
	}
	h, err := r.newHeader(names)
	var columns []*parquetColumn
	for _, i := range h.indexes {
		c := &parquetColumn{index: leaves[i].ColumnIndex}
		c.builder, c.reader = newPageReader(leaves[i])
		columns = append(columns, c)
	}
	return h, columns, err
}

// parquetColumn reads one column of a row group, page by page.
type parquetColumn struct {
	index   int
	builder array.Builder
	reader  pageReader
	pages   parquet.Pages
	page    parquet.Page
}

func (c *parquetColumn) open(group parquet.RowGroup) error {
	c.close()
	c.pages = group.ColumnChunks()[c.index].Pages()
	return nil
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
	c.page = nil
}

// read fills the builder with the next rows.
func (c *parquetColumn) read(rows int) error {
	c.builder.Reserve(rows)
	for c.builder.Len() < rows {
		if c.page == nil {
			page, err := c.pages.ReadPage()
			if err != nil {
				return fmt.Errorf("read a page: %w", err)
			}
			c.page = page
			c.reader.open(page)
		}
		if more, err := c.reader.read(rows - c.builder.Len()); err != nil {
			return err
		} else if !more {
			c.releasePage()
		}
	}
	return nil
}
