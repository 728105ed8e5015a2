package wire

// spare holds a few buffers, such as those of commits. Fresh memory of that size
// comes from the system a page at a time, which costs more than filling it.
var spare = make(chan []byte, 4)

// Borrow returns an empty buffer, with room if there is a spare one.
func Borrow() []byte {
	select {
	case b := <-spare:
		return b[:0]
	default:
		return nil
	}
}

// Return hands over a buffer that nothing refers to any more.
func Return(b []byte) {
	const largest = 40 << 20
	if cap(b) > largest {
		return
	}
	select {
	case spare <- b:
	default:
	}
}

// Reserve makes room for more bytes, and some to spare.
func (w *Writer) Reserve(more int) {
	if size := len(*w) + more; size > cap(*w) {
		*w = append(make([]byte, 0, size+size/16), *w...)
	}
}
