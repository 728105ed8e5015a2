package schema

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/hamba/avro/v2"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

var errCutShort = errors.New("the message is cut short, or does not fit its schema")

// compileAvro takes references in an order in which each needs only those before it.
func compileAvro(text string, references []source) (Schema, error) {
	names := &avro.SchemaCache{}
	for _, r := range references {
		if _, err := avro.ParseWithCache(r.text, "", names); err != nil {
			return nil, fmt.Errorf("%s: %w", r.name, err)
		}
	}
	root, err := avro.ParseWithCache(text, "", names)
	if err != nil {
		return nil, err
	}
	return func(dst, payload []byte) ([]byte, error) {
		if root.Type() == avro.Bytes { // Confluent's clients leave out the length
			return appendBytes(dst, payload), nil
		}
		r := avroReader{rest: payload, out: dst, limit: len(dst) + MaxSize}
		if r.value(root, 0); r.err == nil && len(r.rest) > 0 {
			r.err = errors.New("the message is longer than its schema says")
		}
		return r.out, r.err
	}, nil
}

// avroReader walks a payload by its writer's schema. The library's own decoder
// builds maps, trusts an array's length, and knows nothing of Debezium's types.
type avroReader struct {
	rest, out []byte
	limit     int // of out
	err       error
}

func (r *avroReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *avroReader) long() int64 {
	v, n := binary.Varint(r.rest)
	if n <= 0 {
		r.fail(errCutShort)
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *avroReader) take(n int64) []byte {
	if n < 0 || n > int64(len(r.rest)) {
		r.fail(errCutShort)
		return make([]byte, 8)
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *avroReader) index(size int) (int, bool) {
	i := r.long()
	if i < 0 || i >= int64(size) {
		r.fail(errCutShort)
	}
	return int(i), r.err == nil
}

func (r *avroReader) value(schema avro.Schema, depth int) {
	switch {
	case depth >= MaxDepth:
		r.fail(ErrTooDeep)
	case len(r.out) > r.limit:
		r.fail(ErrTooLarge)
	}
	if r.err != nil {
		return
	}
	switch s := schema.(type) {
	case *avro.RefSchema:
		r.value(s.Schema(), depth)
	case *avro.UnionSchema:
		if i, ok := r.index(len(s.Types())); ok {
			r.value(s.Types()[i], depth)
		}
	case *avro.EnumSchema:
		if i, ok := r.index(len(s.Symbols())); ok {
			r.out = AppendString(r.out, s.Symbols()[i])
		}
	case *avro.RecordSchema:
		r.record(s, depth)
	case *avro.ArraySchema:
		r.blocks("[]", func() {
			r.out = separate(r.out)
			r.value(s.Items(), depth+1)
		})
	case *avro.MapSchema:
		r.blocks("{}", func() {
			r.out = AppendKey(r.out, r.take(r.long()))
			r.value(s.Values(), depth+1)
		})
	case *avro.FixedSchema:
		r.bytes(r.take(int64(s.Size())), s)
	case *avro.PrimitiveSchema:
		r.primitive(s)
	default:
		r.out = append(r.out, "null"...)
	}
}

func (r *avroReader) record(s *avro.RecordSchema, depth int) {
	if f := s.Fields(); s.FullName() == variableDecimal && len(f) == 2 && f[0].Name() == "scale" {
		scale := r.long()
		r.decimal(r.take(r.long()), int(scale))
		return
	}
	r.out = append(r.out, '{')
	for _, field := range s.Fields() {
		r.out = AppendKey(r.out, field.Name())
		if r.value(field.Type(), depth+1); r.err != nil {
			r.err = inField(field.Name(), r.err)
			return
		}
	}
	r.out = append(r.out, '}')
}

func (r *avroReader) blocks(brackets string, item func()) {
	r.out = append(r.out, brackets[0])
	for count := r.long(); count != 0 && r.err == nil; count = r.long() {
		if count < 0 {
			count = -count
			r.long() // the block's size
		}
		for ; count > 0 && r.err == nil; count-- {
			item()
		}
	}
	r.out = append(r.out, brackets[1])
}

type annotated interface {
	avro.LogicalTypeSchema
	avro.PropertySchema
}

// logicalName prefers Avro's name for a type to Connect's.
func logicalName(s annotated) string {
	if l := s.Logical(); l != nil {
		return string(l.Type())
	}
	name, ok := s.Prop("logicalType").(string)
	if !ok {
		name, _ = s.Prop("connect.name").(string)
	}
	return name
}

func (r *avroReader) primitive(s *avro.PrimitiveSchema) {
	switch s.Type() {
	case avro.Boolean:
		b := r.take(1)[0]
		if r.out = strconv.AppendBool(r.out, b == 1); b > 1 {
			r.fail(errCutShort)
		}
	case avro.Int, avro.Long:
		if stamp, ok := stamps[logicalName(s)]; ok {
			r.out = appendStamp(r.out, stamp, r.long())
		} else {
			r.out = strconv.AppendInt(r.out, r.long(), 10)
		}
	case avro.Float:
		r.out = appendFloat(r.out, float64(math.Float32frombits(binary.LittleEndian.Uint32(r.take(4)))), 32)
	case avro.Double:
		r.out = appendFloat(r.out, math.Float64frombits(binary.LittleEndian.Uint64(r.take(8))), 64)
	case avro.String:
		r.out = AppendString(r.out, r.take(r.long()))
	case avro.Bytes:
		r.bytes(r.take(r.long()), s)
	default:
		r.out = append(r.out, "null"...)
	}
}

func (r *avroReader) bytes(b []byte, s annotated) {
	decimal, ok := s.Logical().(*avro.DecimalLogicalSchema)
	switch name := logicalName(s); {
	case ok:
		r.decimal(b, decimal.Scale())
	case name == "decimal" || name == connectDecimal: // as bytes, it might pass for digits
		parameters, _ := s.Prop("connect.parameters").(map[string]any)
		scale, err := strconv.Atoi(fmt.Sprint(parameters["scale"]))
		if r.decimal(b, scale); err != nil {
			r.fail(errors.New("is a decimal whose schema gives no valid precision and scale"))
		}
	case name == "uuid":
		r.out = AppendString(r.out, scalar.AppendUUID(nil, b))
	default:
		r.out = appendBytes(r.out, b)
	}
}

func (r *avroReader) decimal(unscaled []byte, scale int) {
	var err error
	r.out, err = appendDecimal(r.out, unscaled, scale)
	r.fail(err)
}
