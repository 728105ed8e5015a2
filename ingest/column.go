package ingest

import (
	"math/bits"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
)

// A batch ends early once it has this many cells, or bytes of text.
const (
	batchCells = 4 << 20
	batchBytes = 16 << 20
)

// textColumn builds a column of strings in which the empty one is null.
type textColumn struct {
	text []byte
	ends []int32
}

func (c *textColumn) add(value []byte) {
	c.text = append(c.text, value...)
	c.ends = append(c.ends, int32(len(c.text)))
}

// truncate keeps at most some rows, and returns the bytes that it drops.
func (c *textColumn) truncate(rows int) int {
	size, end := len(c.text), int32(0)
	if c.ends = c.ends[:min(rows, len(c.ends))]; len(c.ends) > 0 {
		end = c.ends[len(c.ends)-1]
	}
	c.text = c.text[:end]
	return size - len(c.text)
}

// pad adds nulls up to a length.
func (c *textColumn) pad(rows int) {
	for len(c.ends) < rows {
		c.ends = append(c.ends, int32(len(c.text)))
	}
}

// array returns a copy, padded to a length, and empties the column.
func (c *textColumn) array(rows int) arrow.Array {
	c.pad(rows)
	offsets, valid, nulls := append([]int32{0}, c.ends...), make([]byte, (rows+7)/8), rows
	for k := range valid {
		marks, start := uint32(0), offsets[8*k]
		for i, end := range offsets[8*k+1 : min(8*k+8, rows)+1] { // without a branch, since gaps come at random
			marks, start = marks|uint32(start-end)>>31<<(i&7), end
		}
		valid[k], nulls = byte(marks), nulls-bits.OnesCount32(marks)
	}
	buffers := []*memory.Buffer{
		memory.NewBufferBytes(valid), memory.NewBufferBytes(arrow.Int32Traits.CastToBytes(offsets)),
		memory.NewBufferBytes(append([]byte{}, c.text...)),
	}
	data := array.NewData(arrow.BinaryTypes.String, rows, buffers, nil, nulls, 0)
	defer data.Release()
	c.text, c.ends = c.text[:0], c.ends[:0]
	return array.NewStringData(data)
}
