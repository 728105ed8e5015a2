package schema

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/valyala/fastjson"
)

// maxValues bounds the parser's memory, which is some 50 times that of "0,".
const maxValues = 500_000

// ParseJSON parses one event within the limits. It also takes the NaN and
// Infinity that Python writes.
func ParseJSON(parser *fastjson.Parser, data []byte) (*fastjson.Value, error) {
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	if len(data) > maxValues {
		values := 0
		outsideStrings(data, func(i int) {
			if c := data[i]; c == ',' || c == '[' || c == '{' {
				values++
			}
		})
		if values > maxValues {
			return nil, fmt.Errorf("the event has more values than the limit of %d", maxValues)
		}
	}
	v, err := parser.ParseBytes(data)
	if infinity := []byte("Infinity"); err != nil && bytes.Contains(data, infinity) {
		short := bytes.Clone(data)
		outsideStrings(data, func(i int) {
			if bytes.HasPrefix(data[i:], infinity) {
				copy(short[i:], "Inf     ") // the parser's spelling
			}
		})
		v, err = parser.ParseBytes(short)
	}
	if err != nil {
		return nil, syntaxError(err)
	}
	return v, nil
}

func outsideStrings(data []byte, visit func(i int)) {
	inside := false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			inside = !inside
		case !inside:
			visit(i)
		case c == '\\':
			i++
		}
	}
}

// syntaxError keeps the innermost cause of a parser error, without the input
// that the parser quotes.
func syntaxError(err error) error {
	text, _, _ := strings.Cut(err.Error(), "; unparsed tail")
	text, _, _ = strings.Cut(text, `: "`)
	if i := strings.LastIndex(text, ": "); i >= 0 {
		text = text[i+2:]
	}
	if strings.HasPrefix(text, "too big depth") {
		return ErrTooDeep
	}
	return fmt.Errorf("not JSON: %s", text)
}
