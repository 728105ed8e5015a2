package ingest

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
	simple       bool // scanUsual may take it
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
	d.padded = append(append(d.padded[:0], data...), make([]byte, scanPadding)...)
	i = d.scanObject(d.padded, i, d.top, 0)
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
		var closed bool
		if last, i, closed = d.scanUsual(data, i, last); closed {
			return i
		}
		i = skipSpace(data, i)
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
	return k != nil && len(rest) >= len(k.written) && string(rest[:len(k.written)]) == k.written
}

// findKey returns nil for a key that the scanner does not take.
func (d *jsonDecoder) findKey(data []byte, i int, object *scanObject) *scanKey {
	end := plainString(data, i)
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
	key.simple = len(key.written) <= 16 && !key.unusual && (key.field != nil || !d.all)
	object.keys[key.written] = key
	d.scanKeys++
	return key
}
