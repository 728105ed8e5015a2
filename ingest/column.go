package ingest

import (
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

// pad adds nulls up to a length.
func (c *textColumn) pad(rows int) {
	for len(c.ends) < rows {
		c.ends = append(c.ends, int32(len(c.text)))
	}
}

// array returns a copy, padded to a length, and empties the column.
func (c *textColumn) array(rows int) arrow.Array {
	c.pad(rows)
	offsets, valid, nulls := make([]int32, rows+1), make([]byte, (rows+7)/8), 0
	copy(offsets[1:], c.ends)
	for row := range rows { // without a branch, since gaps come at random
		filled := uint32(offsets[row]-offsets[row+1]) >> 31
		valid[row/8] |= byte(filled) << (row % 8)
		nulls += int(1 - filled)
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
