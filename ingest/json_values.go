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

func (d *jsonDecoder) scanValue(data []byte, i int, field *jsonField) (end int) {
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
