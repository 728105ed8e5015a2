package ingest

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unicode/utf8"
)

// stringStop returns the position of the next quote or backslash, or len(data),
// and whether all before it is ASCII.
func stringStop(data []byte, i int) (stop int, ascii bool) {
	var passed uint64
	for ; i+8 <= len(data); i += 8 {
		word := binary.LittleEndian.Uint64(data[i:])
		quotes, slashes := word^ones*'"', word^ones*'\\'
		if found := ((quotes-ones)&^quotes | (slashes-ones)&^slashes) & tops; found != 0 {
			return i + bits.TrailingZeros64(found)/8, (passed|word&(found-1)&^found)&tops == 0
		}
		passed |= word
	}
	for ; i < len(data) && data[i] != '"' && data[i] != '\\'; i++ {
		passed |= uint64(data[i])
	}
	return i, passed&tops == 0
}

// plainString reads a string that has no escape.
func plainString(data []byte, i int) int {
	if byteAt(data, i) == '"' {
		if end, _ := stringStop(data, i+1); byteAt(data, end) == '"' {
			return end + 1
		}
	}
	return giveUp
}

// scanNumber also reports whether the number has an exponent, or a point and a last 0.
func scanNumber(data []byte, i int) (end int, rewrite bool) {
	pointed := false
	for end = i; end < len(data); end++ {
		if c := data[end]; c-'0' <= 9 {
			continue
		} else if c != '.' && c != '-' && c != '+' && c|('a'-'A') != 'e' {
			break
		} else {
			pointed, rewrite = pointed || c == '.', rewrite || c > '9'
		}
	}
	if end == i || data[end-1]-'0' > 9 || data[i] != '-' && data[i]-'0' > 9 {
		return giveUp, false
	}
	return end, rewrite || pointed && data[end-1] == '0'
}

func scanWord(data []byte, i int) int {
	for _, word := range [...]string{"null", "true", "false"} {
		if len(data)-i >= len(word) && string(data[i:i+len(word)]) == word {
			return i + len(word)
		}
	}
	return giveUp
}

// Each byte of a word, and the top bit of each.
const ones, tops = 0x0101010101010101, 0x8080808080808080

// The lowest top bit that these set is that of the first byte of their kind.
func unplainBytes(word uint64) uint64 {
	return ((word - ones*('"'+1)) | word | ((word ^ ones*'\\') - ones)) & tops
}
func undigitBytes(word uint64) uint64 {
	return ((word - ones*'0') | word | (word + ones*(0x7f-'9'))) & tops
}

// scanValue takes the commonest values, a short word or a whole number, as two
// machine words, where the column needs no padding and has room.
func (d *jsonDecoder) scanValue(data []byte, i int, field *jsonField) int {
	rest, room := data[i:], field.text[len(field.text):cap(field.text)]
	if len(rest) < 18 || len(room) < 16 || len(field.ends) != d.rows || field.since == 0 || field.serial == d.serial {
		return d.scanAnyValue(data, i, field)
	}
	var low, high uint64
	var n, end int
	if rest[0] == '"' {
		low, high = binary.LittleEndian.Uint64(rest[1:]), binary.LittleEndian.Uint64(rest[9:])
		if n = firstMarked(unplainBytes(low), unplainBytes(high)); rest[1+n] != '"' || rest[1] == javaNaN[0] {
			return d.scanAnyValue(data, i, field)
		}
		end = i + n + 2
	} else {
		low, high = binary.LittleEndian.Uint64(rest), binary.LittleEndian.Uint64(rest[8:])
		if n = firstMarked(undigitBytes(low), undigitBytes(high)); n == 0 || rest[n] != ',' {
			return d.scanAnyValue(data, i, field)
		}
		end = i + n
	}
	binary.LittleEndian.PutUint64(room, low)
	binary.LittleEndian.PutUint64(room[8:], high)
	field.text = field.text[:len(field.text)+n]
	field.ends = append(field.ends, int32(len(field.text)))
	field.serial, d.values, d.size = d.serial, d.values+1, d.size+n
	return end
}

// firstMarked returns the place of the first marked byte in two words, or 16.
func firstMarked(low, high uint64) int {
	n := bits.TrailingZeros64(low) / 8
	return n + n/8*(bits.TrailingZeros64(high)/8)
}

func (d *jsonDecoder) scanAnyValue(data []byte, i int, field *jsonField) (end int) {
	rest, n := data[i:], 0 // the value is the first n bytes of rest
	switch c := byteAt(data, i); {
	case field.serial == d.serial:
		return giveUp
	case c == '"':
		stop, ascii := stringStop(data, i+1)
		if byteAt(data, stop) != '"' {
			return giveUp
		}
		if rest, n, end = rest[1:], stop-i-1, stop+1; !ascii || rest[0] <= ' ' || data[stop-1] <= ' ' {
			if rest = bytes.TrimSpace(rest[:n]); !utf8.Valid(rest) {
				return giveUp
			}
			n = len(rest)
		}
		if string(rest[:n]) == javaNaN {
			n = 0
		}
	case c <= '9':
		var rewrite bool
		if end, rewrite = scanNumber(data, i); rewrite {
			d.text = plainNumber(append(d.text[:0], data[i:end]...))
			rest, n = d.text, len(d.text)
		} else {
			n = end - i
		}
	default:
		if end = scanWord(data, i); c != 'n' {
			n = end - i
		}
	}
	if end != giveUp {
		d.put(field, rest[:n])
	}
	return end
}

func skipValue(data []byte, i, depth int) int {
	switch c := byteAt(data, i); {
	case c == '"':
		for i, _ = stringStop(data, i+1); byteAt(data, i) == '\\'; {
			i, _ = stringStop(data, i+2)
		}
		if i >= len(data) {
			return giveUp
		}
		return i + 1
	case c <= '9':
		end, _ := scanNumber(data, i)
		return end
	case (c == '{' || c == '[') && depth < deepestScan:
		return skipItems(data, i, depth+1)
	}
	return scanWord(data, i)
}

// skipItems passes an object or an array.
func skipItems(data []byte, i, depth int) int {
	closer := data[i] + '}' - '{'
	if i = skipSpace(data, i+1); byteAt(data, i) == closer {
		return i + 1
	}
	for {
		if closer == '}' {
			if i = skipSpace(data, plainString(data, i)); byteAt(data, i) != ':' {
				return giveUp
			}
			i = skipSpace(data, i+1)
		}
		switch i = skipSpace(data, skipValue(data, i, depth)); byteAt(data, i) {
		case ',':
			i = skipSpace(data, i+1)
		case closer:
			return i + 1
		default:
			return giveUp
		}
	}
}
