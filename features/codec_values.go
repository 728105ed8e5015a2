package features

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/wire"
)

// encodePage writes the cells of a page's rows, each after its place plus 1. It
// leaves out those whose place is negative.
func (s *slot) encodePage(w *wire.Writer, number int, places []int32) {
	const largestCell = 5 * binary.MaxVarintLen64
	main := s.main.Page(number)
	main = main[:min(len(main), len(places))]
	var second, third []uint64 // high and low, or times and tied
	if s.high != nil {
		second, third = s.high.Page(number), s.low.Page(number)
	} else if s.times != nil {
		second, third = s.times.Page(number), s.tied.Page(number)
	}
	var filled [packed.BlockLen]uint16
	count := 0
	for i, word := range main { // without a branch, since gaps come at random
		filled[count%packed.BlockLen] = uint16(i)
		count += int((word|-word)>>63) &^ int(places[i]>>31)
	}
	b, n := roomFor(*w, count*largestCell), len(*w)
	b = b[:cap(b)]
	for _, i := range filled[:count] {
		n = putUnsigned(b, n, uint64(places[i]+1))
		switch s.op {
		case opCount:
			n = putUnsigned(b, n, zigzag(int64(main[i])))
		case opSum, opMean:
			var spilled []float64
			if s.spilled != nil {
				spilled = s.spilled[int32(number*packed.BlockLen+int(i))]
				b = roomFor(b[:n], count*largestCell+len(spilled)*binary.MaxVarintLen64)
				b = b[:cap(b)]
			}
			n = putUnsigned(b, putUnsigned(b, n, zigzag(int64(main[i]))), uint64(2+len(spilled)))
			n = numberValue(math.Float64frombits(wordAt(second, i))).put(b, n)
			n = numberValue(math.Float64frombits(wordAt(third, i))).put(b, n)
			for _, part := range spilled {
				n = numberValue(part).put(b, n)
			}
		case opFirst, opLast:
			n = putUnsigned(b, value(main[i]).put(b, n), zigzag(int64(wordAt(second, i))))
			n = putUnsigned(b, n, wordAt(third, i))
		default:
			n = value(main[i]).put(b, n)
		}
	}
	*w = b[:n]
}

func wordAt(page []uint64, i uint16) uint64 {
	if int(i) < len(page) {
		return page[i]
	}
	return 0
}

// A value starts with a number whose two low bits say what it is.
const (
	tagInteger = iota
	tagText
	tagFloat // eight bytes follow
)

// The put functions write as a wire.Writer does, at n in a buffer that has room
// for binary.MaxVarintLen64 bytes more. They return where they end.

func putUnsigned(b []byte, n int, v uint64) int {
	if v >= 0x80 {
		return putLong(b, n, v)
	}
	b[n] = byte(v)
	return n + 1
}

// putLong writes eight bytes at once, since a loop would often guess their number wrong.
func putLong(b []byte, n int, v uint64) int {
	const goOn = 0x8080808080808080
	word := v&0xfffffff | v&(0xfffffff<<28)<<4
	word = word&0x00003fff00003fff | word&0x0fffc0000fffc000<<2
	word = word&0x007f007f007f007f | word&0x3f803f803f803f80<<1
	if v >= 1<<56 {
		binary.LittleEndian.PutUint64(b[n:], word|goOn)
		b[n+8], b[n+9] = byte(v>>56), 1
		return n + 9 + int(v>>63)
	}
	last := (bits.Len64(word) - 1) / 8
	binary.LittleEndian.PutUint64(b[n:], word|goOn&(1<<(8*last)-1))
	return n + last + 1
}

func zigzag(v int64) uint64 { return uint64(v<<1 ^ v>>63) }

func (v value) put(b []byte, n int) int {
	switch x := v.number(); {
	case v.isText():
		return putUnsigned(b, n, zigzag(int64(v.textID())<<2|tagText))
	case math.Abs(x) < 1<<40 && x == float64(int64(x)):
		return putUnsigned(b, n, zigzag(int64(x)<<2+tagInteger))
	}
	n = putUnsigned(b, n, zigzag(tagFloat))
	binary.LittleEndian.PutUint64(b[n:], math.Float64bits(v.number()))
	return n + 8
}

func decodeValue(r *wire.Reader) value {
	switch head := r.Int(); head & 3 {
	case tagInteger:
		return numberValue(float64(head >> 2))
	case tagText:
		return textValue(int32(head>>2) & math.MaxInt32)
	}
	return numberValue(math.Float64frombits(r.Word()))
}
