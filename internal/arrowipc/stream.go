// Package arrowipc reads Arrow IPC files and streams as columns of text. It
// stands between the Arrow library and its input, since the library takes a cut
// stream for a whole one and allocates whatever a damaged length asks for.
package arrowipc

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
)

const (
	fileMagic    = "ARROW1\x00\x00"
	continuation = "\xff\xff\xff\xff"
	maxMetadata  = 16 << 20
)

// Is reports whether data starts as a file or a stream does.
func Is(data []byte) bool {
	return bytes.HasPrefix(data, []byte(continuation)) || bytes.HasPrefix(data, []byte(fileMagic))
}

// Reader reads record batches.
type Reader struct {
	messages messages
	records  *ipc.Reader
}

// NewReader reads batches of up to limit bytes each, once unpacked.
func NewReader(in io.Reader, limit int) *Reader {
	return &Reader{messages: messages{in: bufio.NewReader(in), limit: limit, Allocator: memory.NewGoAllocator()}}
}

// Next returns the columns of the next batch, which are valid until the next
// call, or io.EOF after the marker that ends the data.
func (r *Reader) Next() (columns []Column, rows int, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
		}
		if r.messages.err != nil {
			err = r.messages.err
		} else if err != nil && !errors.Is(err, io.EOF) {
			err = fmt.Errorf("the Arrow data is damaged: %w", err)
		}
	}()
	if r.records == nil {
		r.messages.isFile = r.messages.skip(fileMagic)
		if r.records, err = ipc.NewReaderFromMessageReader(&r.messages, ipc.WithAllocator(&r.messages)); err != nil {
			return nil, 0, err
		}
	}
	if !r.records.Next() {
		if err := r.records.Err(); err != nil {
			return nil, 0, err
		}
		if _, err := r.messages.in.Peek(1); r.messages.isFile || err != nil {
			return nil, 0, io.EOF
		}
		r.records = nil // another stream follows
		return nil, 0, nil
	}
	record := r.records.Record()
	if rows = int(record.NumRows()); rows < 0 || rows > r.messages.limit {
		return nil, 0, fmt.Errorf("a batch claims %d rows", rows)
	}
	for i, a := range record.Columns() {
		columns = flatten(columns, record.ColumnName(i), a, nil)
	}
	return columns, rows, nil
}

// messages is the library's source of both messages and memory.
type messages struct {
	memory.Allocator
	in          *bufio.Reader
	isFile      bool
	limit, used int
	err         error
}

func (m *messages) Retain()  {}
func (m *messages) Release() {}

func (m *messages) skip(prefix string) bool {
	if head, _ := m.in.Peek(len(prefix)); string(head) != prefix {
		return false
	}
	_, err := m.in.Discard(len(prefix))
	return err == nil
}

// spend panics, since an allocator has no other way to refuse.
func (m *messages) spend(size int) {
	if m.used += size; size < 0 || size > m.limit || m.used > m.limit {
		m.err = fmt.Errorf("an Arrow batch is damaged, or larger than the limit of %d MiB; write smaller batches", m.limit>>20)
		panic(m.err)
	}
}

func (m *messages) Allocate(size int) []byte {
	m.spend(size)
	return m.Allocator.Allocate(size)
}

func (m *messages) Reallocate(size int, b []byte) []byte {
	m.spend(max(0, size-len(b)))
	return m.Allocator.Reallocate(size, b)
}

// read takes memory only as fast as the bytes arrive.
func (m *messages) read(size int64) []byte {
	var b bytes.Buffer
	if _, err := io.CopyN(&b, m.in, size); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		m.err = errors.New("the Arrow data is cut short, or its writer was not closed")
	} else if err != nil {
		m.err = err
	}
	if m.err != nil {
		panic(m.err)
	}
	return b.Bytes()
}

func (m *messages) Message() (*ipc.Message, error) {
	m.skip(continuation)
	size := binary.LittleEndian.Uint32(m.read(4))
	if size == 0 {
		return nil, io.EOF
	} else if size > maxMetadata {
		return nil, errors.New("a message has an impossible length")
	}
	metadata := m.read(int64(size))
	length := verify(metadata)
	m.used = 0
	m.spend(int(length))
	m.used = 0 // the library copies the body, buffer by buffer
	return ipc.NewMessage(memory.NewBufferBytes(metadata), memory.NewBufferBytes(m.read(length))), nil
}
