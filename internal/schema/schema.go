// Package schema rewrites messages that have a schema as plain JSON: Avro,
// Protobuf and JSON Schema in Confluent's wire format, and the envelope of Kafka
// Connect. Dates and times become ISO 8601, and decimals their digits.
package schema

import (
	"encoding/binary"
	"fmt"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Limits on one message, once decoded.
const (
	MaxSize  = 16 << 20
	MaxDepth = 300 // also that of the JSON parser
)

// Errors about the limits.
var (
	ErrTooLarge = fmt.Errorf("the event is larger than the limit of %d MiB", MaxSize>>20)
	ErrTooDeep  = fmt.Errorf("the event is nested deeper than the limit of %d levels", MaxDepth)
)

// Schema appends the JSON of a payload to dst. It is safe for concurrent use.
type Schema func(dst, payload []byte) ([]byte, error)

// Split takes the schema's id off a message in Confluent's wire format.
func Split(message []byte) (id uint32, payload []byte, ok bool) {
	if len(message) < 5 || message[0] != 0 {
		return 0, nil, false
	}
	return binary.BigEndian.Uint32(message[1:]), message[5:], true
}

// AppendString writes a JSON string. Invalid UTF-8 is kept, for the reader to refuse.
func AppendString[T string | []byte](dst []byte, text T) []byte {
	dst = append(dst, '"')
	for i := range len(text) {
		switch c := text[i]; {
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		case c < ' ':
			dst = fmt.Appendf(dst, `\u%04x`, c)
		default:
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}

// AppendKey begins a member of the object that dst ends in.
func AppendKey[T string | []byte](dst []byte, key T) []byte {
	return append(AppendString(separate(dst), key), ':')
}

func separate(dst []byte) []byte {
	if last := dst[len(dst)-1]; last == '{' || last == '[' {
		return dst
	}
	return append(dst, ',')
}

func appendFloat(dst []byte, v float64, bits int) []byte {
	return append(scalar.AppendFloat(append(dst, '"'), v, bits), '"')
}

func appendStamp(dst []byte, stamp scalar.Stamp, n int64) []byte {
	return append(stamp.Append(append(dst, '"'), n), '"')
}

func appendDecimal(dst, unscaled []byte, scale int) ([]byte, error) {
	return scalar.AppendDecimal(dst, scalar.Unscaled(unscaled), scale)
}

func appendBytes(dst, b []byte) []byte {
	var space [64]byte
	return AppendString(dst, scalar.AppendBytes(space[:0], b))
}

// inField names the innermost field of an error.
func inField(name string, err error) error {
	if _, named := err.(fieldError); named || err == ErrTooDeep || err == ErrTooLarge { //nolint:errorlint // none is wrapped
		return err
	}
	return fieldError{fmt.Errorf("%s: %w", name, err)}
}

type fieldError struct{ error }
