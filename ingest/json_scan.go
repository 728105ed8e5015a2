package ingest

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unicode/utf8"
)

// The scanner takes the usual event in one pass, without building its tree. It
// gives up on all else, such as an envelope, an escape in a value that is in use,
// or any fault, and leaves that to the parser. A position of giveUp says so.
const giveUp = -1

const (
	largestScan  = 256 << 10 // below the limits that the parser checks
	deepestScan  = 32
	mostScanKeys = maxFields
)

// scanObject is the keys that one path has had. Producers write them in the same
// few orders, so each key remembers those that followed it.
type scanObject struct {
	prefix string
	start  scanKey
	keys   map[string]*scanKey
}

type scanKey struct {
	written      string    // with its quotes and the colon
	words, masks [2]uint64 // its first 16 bytes, and which of those it has
	next         [2]*scanKey
	field        *jsonField  // nil unless it is in use
	inner        *scanObject // nil unless fields in use may lie within it
	unusual      bool
}

func newScanObject(prefix string) *scanObject {
	return &scanObject{prefix: prefix, keys: map[string]*scanKey{}}
}

// scan puts the values of an event, and reports whether it could.
func (d *jsonDecoder) scan(data []byte) bool {
	i := skipSpace(data, 0)
	if len(data) > largestScan || byteAt(data, i) != '{' {
		return false
	}
	i = d.scanObject(data, i, d.top, 0)
	return i != giveUp && skipSpace(data, i) == len(data)
}

func byteAt(data []byte, i int) byte {
	if uint(i) < uint(len(data)) {
		return data[i]
	}
	return 0
}

func skipSpace(data []byte, i int) int {
	for uint(i) < uint(len(data)) && data[i] <= ' ' && uint64(1<<' '|1<<'\t'|1<<'\n'|1<<'\r')>>data[i]&1 != 0 {
		i++
	}
	return i
}

// scanObject starts at an opening brace. Like the functions below, it returns
// the position after what it read.
func (d *jsonDecoder) scanObject(data []byte, i int, object *scanObject, depth int) int {
	if i = skipSpace(data, i+1); byteAt(data, i) == '}' {
		return i + 1
	}
	for last := &object.start; ; {
		key := last.next[0]
		if !key.starts(data[i:]) {
			if key = last.next[1]; !key.starts(data[i:]) {
				key = d.findKey(data, i, object)
				last.next[0], last.next[1] = key, last.next[0]
			}
		}
		if key == nil || key.unusual {
			return giveUp
		}
		switch i = skipSpace(data, i+len(key.written)); {
		case key.inner != nil && byteAt(data, i) == '{' && depth < deepestScan:
			i = d.scanObject(data, i, key.inner, depth+1)
		case key.field != nil:
			i = d.scanValue(data, i, key.field)
		case d.all || key.inner != nil && byteAt(data, i) == '{':
			return giveUp
		default:
			i = skipValue(data, i, depth)
		}
		switch i = skipSpace(data, i); byteAt(data, i) {
		case ',':
			i, last = skipSpace(data, i+1), key
		case '}':
			return i + 1
		default:
			return giveUp
		}
	}
}

func (k *scanKey) starts(rest []byte) bool {
	if k == nil || len(rest) < 16 || len(k.written) > 16 {
		return k != nil && len(rest) >= len(k.written) && string(rest[:len(k.written)]) == k.written
	}
	return (binary.LittleEndian.Uint64(rest)^k.words[0])&k.masks[0]|(binary.LittleEndian.Uint64(rest[8:])^k.words[1])&k.masks[1] == 0
}

// findKey returns nil for a key that the scanner does not take.
func (d *jsonDecoder) findKey(data []byte, i int, object *scanObject) *scanKey {
	end, _ := plainString(data, i)
	colon := skipSpace(data, end)
	if byteAt(data, colon) != ':' {
		return nil
	}
	if key := object.keys[string(data[i:colon+1])]; key != nil || d.scanKeys >= mostScanKeys || len(object.prefix)+colon-i > maxName {
		return key
	}
	path := object.prefix + string(data[i+1:end-1])
	key := &scanKey{written: string(data[i : colon+1]), field: d.fields[path], unusual: object == d.top && envelopeKeys[path]}
	if d.all && key.field == nil && byteAt(data, skipSpace(data, colon+1)) != '{' {
		return nil // the parser is about to add the field
	}
	if d.all || d.parents[path] {
		key.inner = newScanObject(path + ".")
	}
	for i, c := range []byte(key.written[:min(16, len(key.written))]) {
		key.words[i/8] |= uint64(c) << (8 * (i % 8))
		key.masks[i/8] |= 0xff << (8 * (i % 8))
	}
	object.keys[key.written] = key
	d.scanKeys++
	return key
}

// stringStop returns the position of the next quote or backslash, or len(data),
// and whether all before it is ASCII.
func stringStop(data []byte, i int) (stop int, ascii bool) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	var passed uint64
	for ; i+8 <= len(data); i += 8 {
		word := binary.LittleEndian.Uint64(data[i:])
		quotes, slashes := word^ones*'"', word^ones*'\\'
		if found := ((quotes-ones)&^quotes | (slashes-ones)&^slashes) & highs; found != 0 {
			return i + bits.TrailingZeros64(found)/8, (passed|word&(found-1)&^found)&highs == 0
		}
		passed |= word
	}
	for ; i < len(data) && data[i] != '"' && data[i] != '\\'; i++ {
		passed |= uint64(data[i])
	}
	return i, passed&highs == 0
}

// plainString reads a string that has no escape.
func plainString(data []byte, i int) (end int, ascii bool) {
	if byteAt(data, i) == '"' {
		if end, ascii = stringStop(data, i+1); byteAt(data, end) == '"' {
			return end + 1, ascii
		}
	}
	return giveUp, false
}

// scanNumber also reports whether the number has an exponent, or a point and a last 0.
func scanNumber(data []byte, i int) (end int, rewrite bool) {
	const ones, highs = 0x0101010101010101, 0xf0f0f0f0f0f0f0f0
	for end = i; end+8 <= len(data); end += 8 { // a Unix time is mostly such runs of digits
		if word := binary.LittleEndian.Uint64(data[end:]); word&highs != ones*'0' || (word+ones*6)&highs != ones*'0' {
			break
		}
	}
	pointed := false
	for ; end < len(data); end++ {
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
		d.put(field, rest, n)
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
			end, _ := plainString(data, i)
			if i = skipSpace(data, end); byteAt(data, i) != ':' {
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
