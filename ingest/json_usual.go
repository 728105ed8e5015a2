package ingest

import (
	"encoding/binary"
	"math/bits"
)

// The scanner reads a copy of the event that ends in this many zeros, so that
// it can take a key and the start of its value as whole words.
const scanPadding = 48

// Each byte of a word, and the top bit of each.
const ones, tops = 0x0101010101010101, 0x8080808080808080

// The lowest top bit that these set is that of the first byte of their kind.
func unplainBytes(word uint64) uint64 {
	return ((word - ones*('"'+1)) | word | ((word ^ ones*'\\') - ones)) & tops
}
func undigitBytes(word uint64) uint64 {
	return ((word - ones*'0') | word | (word + ones*(0x7f-'9'))) & tops
}

// firstMarked returns the place of the first marked byte in two words, or 16.
func firstMarked(low, high uint64) int {
	n := bits.TrailingZeros64(low) / 8
	return n + n/8*(bits.TrailingZeros64(high)/8)
}

func twoWords(b []byte) (low, high uint64) {
	return binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:])
}

// scanUsual takes members for as long as each has a short key that has followed
// the one before, and a plain word or number with no space around it. It returns
// the last key taken, and the position of the next member or, if closed, the one
// after the object.
func (d *jsonDecoder) scanUsual(data []byte, i int, last *scanKey) (_ *scanKey, _ int, closed bool) {
	for !closed && len(data)-i >= scanPadding {
		member := (*[scanPadding]byte)(data[i:])
		low, high := twoWords(member[:])
		key := last.next[0]
		if !key.usual(low, high) {
			if key = last.next[1]; !key.usual(low, high) {
				break
			}
		}
		from := (len(key.written)-1)&15 + 1 // its length, in a form that spares the bounds checks
		var n, end int                      // the value is n bytes from there, and what follows it is at end
		if member[from] == '"' {
			from++
			low, high = twoWords(member[from:])
			if n = firstMarked(unplainBytes(low), unplainBytes(high)); n == 16 {
				n += bits.TrailingZeros64(unplainBytes(binary.LittleEndian.Uint64(member[from+16:]))) / 8
			}
			if end = from + n + 1; member[end-1] != '"' || n == len(javaNaN) && string(member[from:from+3]) == javaNaN {
				break
			}
		} else {
			low, high = twoWords(member[from:])
			if n = usualNumber(low, high, member[from:]); n == 0 {
				break
			}
			end = from + n
		}
		if member[end] != ',' && member[end] != '}' {
			break
		}
		if field := key.field; field != nil {
			size := len(field.text)
			if cap(field.text)-size < 24 || field.since == 0 || field.serial == d.serial {
				break
			}
			field.pad(d.rows)
			room := field.text[size : size+24]
			binary.LittleEndian.PutUint64(room, low)
			binary.LittleEndian.PutUint64(room[8:], high)
			binary.LittleEndian.PutUint64(room[16:], binary.LittleEndian.Uint64(member[from+16:]))
			field.text = field.text[:size+n]
			field.ends = append(field.ends, int32(size+n))
			field.serial, d.values, d.size = d.serial, d.values+1, d.size+n
		}
		last, i, closed = key, i+end+1, member[end] == '}'
	}
	return last, i, closed
}

// usualNumber returns the length of the digits in two words, with a fraction if
// they have one, or 0 if that needs rewriting.
func usualNumber(low, high uint64, text []byte) int {
	n := firstMarked(undigitBytes(low), undigitBytes(high))
	if n == 0 || text[n] != '.' {
		return n
	}
	if n += 1 + bits.TrailingZeros64(undigitBytes(binary.LittleEndian.Uint64(text[n+1:])))/8; text[n-1] <= '0' || n > 24 {
		return 0
	}
	return n
}

func (k *scanKey) usual(low, high uint64) bool {
	return k != nil && k.simple && (low^k.words[0])&k.masks[0]|(high^k.words[1])&k.masks[1] == 0
}
