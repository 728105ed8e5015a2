// Package wire writes and reads the primitive values of stored formats.
package wire

import (
	"encoding/binary"
	"errors"
)

// Writer appends values to a slice of bytes.
type Writer []byte

// Int appends a variable-length integer.
func (w *Writer) Int(v int64) { *w = binary.AppendVarint(*w, v) }

// Len appends a length or an index.
func (w *Writer) Len(n int) { *w = binary.AppendUvarint(*w, uint64(n)) }

// Word appends eight bytes.
func (w *Writer) Word(v uint64) { *w = binary.LittleEndian.AppendUint64(*w, v) }

// Bool appends one byte.
func (w *Writer) Bool(b bool) {
	if *w = append(*w, 0); b {
		(*w)[len(*w)-1] = 1
	}
}

// Text appends a string after its length.
func (w *Writer) Text(s string) {
	w.Len(len(s))
	*w = append(*w, s...)
}

// Texts appends a list of strings after its length.
func (w *Writer) Texts(list []string) {
	w.Len(len(list))
	for _, s := range list {
		w.Text(s)
	}
}

// ErrDamaged is the error of a Reader that met what no Writer wrote.
var ErrDamaged = errors.New("the data is damaged or cut short")

// Reader reads what a Writer wrote. After a failure it returns only zeros.
type Reader struct {
	Rest []byte
	Err  error
}

func (r *Reader) fail() { r.Rest, r.Err = nil, ErrDamaged }

// Int reads a variable-length integer.
func (r *Reader) Int() int64 {
	v, n := binary.Varint(r.Rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.Rest = r.Rest[n:]
	return v
}

// Index reads a number that must be below limit.
func (r *Reader) Index(limit int) int {
	v, n := binary.Uvarint(r.Rest)
	if n <= 0 || v >= uint64(limit) {
		r.fail()
		return 0
	}
	r.Rest = r.Rest[n:]
	return int(v)
}

// Len reads the length of a list whose items take at least a byte each.
func (r *Reader) Len() int { return r.Index(len(r.Rest)) }

// Word reads eight bytes.
func (r *Reader) Word() uint64 {
	if len(r.Rest) < 8 {
		r.fail()
		return 0
	}
	v := binary.LittleEndian.Uint64(r.Rest)
	r.Rest = r.Rest[8:]
	return v
}

// Bool reads one byte.
func (r *Reader) Bool() bool { return r.Index(2) == 1 }

// Bytes reads a string without copying it.
func (r *Reader) Bytes() []byte {
	n := r.Len()
	if n > len(r.Rest) {
		r.fail()
		return nil
	}
	b := r.Rest[:n]
	r.Rest = r.Rest[n:]
	return b
}

// Text reads a string.
func (r *Reader) Text() string { return string(r.Bytes()) }

// Texts reads a list of strings.
func (r *Reader) Texts() []string {
	list := make([]string, r.Len())
	for i := range list {
		list[i] = r.Text()
	}
	return list
}
