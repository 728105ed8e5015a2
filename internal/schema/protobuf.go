package schema

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// maxProtobuf is lower than MaxSize, since two bytes can make a message of hundreds.
const maxProtobuf = 2 << 20

func compileProtobuf(text string, references []source) (Schema, error) {
	file, err := linkProto(text, references)
	if err != nil {
		return nil, err
	}
	return func(dst, payload []byte) ([]byte, error) {
		if len(payload) > maxProtobuf {
			return dst, fmt.Errorf("the Protobuf message is larger than the limit of %d MiB", maxProtobuf>>20)
		}
		kind, payload := messageType(file, payload)
		if kind == nil {
			return dst, errors.New("the message names a type that its schema does not have")
		}
		m := dynamicpb.NewMessage(kind)
		if err := (proto.UnmarshalOptions{RecursionLimit: MaxDepth}).Unmarshal(payload, m); err != nil {
			return dst, fmt.Errorf("the message is not a %s nested at most %d levels deep: %w", kind.FullName(), MaxDepth, err)
		}
		return appendMessage(dst, m)
	}, nil
}

// messageType reads the path of indexes that comes before the message. An empty
// path is short for the first type.
func messageType(file protoreflect.FileDescriptor, payload []byte) (kind protoreflect.MessageDescriptor, rest []byte) {
	r, types := avroReader{rest: payload}, file.Messages() // the indexes are Avro's longs
	count := r.long()
	if count == 0 && r.err == nil && types.Len() > 0 {
		return types.Get(0), r.rest
	}
	for range count {
		i, ok := r.index(types.Len())
		if !ok {
			return nil, nil
		}
		kind = types.Get(i)
		types = kind.Messages()
	}
	return kind, r.rest
}

func appendMessage(dst []byte, m protoreflect.Message) (_ []byte, err error) {
	if err := checkUnknown(m); err != nil {
		return dst, err
	}
	if out, ok, err := appendKnown(dst, m); ok {
		return out, err
	}
	dst = append(dst, '{')
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		f := fields.Get(i)
		if dst = AppendKey(dst, string(f.Name())); f.HasPresence() && !m.Has(f) && !f.HasDefault() {
			dst = append(dst, "null"...)
		} else if dst, err = appendField(dst, f, m.Get(f)); err != nil {
			return dst, inField(string(f.Name()), err)
		}
	}
	if len(dst) > MaxSize {
		return dst, ErrTooLarge
	}
	return append(dst, '}'), nil
}

// checkUnknown refuses a field of the wrong wire type, which the library sets
// aside, so that it would read as 0.
func checkUnknown(m protoreflect.Message) error {
	for rest := []byte(m.GetUnknown()); len(rest) > 0; {
		number, _, size := protowire.ConsumeField(rest)
		if size < 0 {
			return errCutShort
		}
		if f := m.Descriptor().Fields().ByNumber(number); f != nil {
			return inField(string(f.Name()), errors.New("is not of the type that its schema says"))
		}
		rest = rest[size:]
	}
	return nil
}

func appendField(dst []byte, f protoreflect.FieldDescriptor, v protoreflect.Value) (_ []byte, err error) {
	switch {
	case f.IsList():
		return append(dst, "[]"...), nil // no column can hold a list
	case f.IsMap():
		dst = append(dst, '{')
		v.Map().Range(func(key protoreflect.MapKey, item protoreflect.Value) bool {
			dst, err = appendField(AppendKey(dst, key.String()), f.MapValue(), item)
			return err == nil
		})
		return append(dst, '}'), err
	}
	switch f.Kind() {
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return appendMessage(dst, v.Message())
	case protoreflect.EnumKind:
		named := f.Enum().Values().ByNumber(v.Enum())
		if named == nil {
			return strconv.AppendInt(dst, int64(v.Enum()), 10), nil
		}
		if name := string(named.Name()); v.Enum() != 0 || !strings.HasSuffix(name, "UNSPECIFIED") && name != "NULL_VALUE" {
			return AppendString(dst, name), nil
		}
		return append(dst, "null"...), nil
	case protoreflect.FloatKind:
		return appendFloat(dst, v.Float(), 32), nil
	case protoreflect.DoubleKind:
		return appendFloat(dst, v.Float(), 64), nil
	case protoreflect.StringKind:
		return AppendString(dst, v.String()), nil
	case protoreflect.BytesKind:
		return appendBytes(dst, v.Bytes()), nil
	}
	return append(dst, v.String()...), nil
}

// appendKnown writes the standard types that stand for one value.
func appendKnown(dst []byte, m protoreflect.Message) (_ []byte, ok bool, err error) {
	fields := m.Descriptor().Fields()
	get := func(name protoreflect.Name) any {
		if f := fields.ByName(name); f != nil {
			return m.Get(f).Interface()
		}
		return nil
	}
	whole := func(name protoreflect.Name) int64 {
		short, _ := get(name).(int32)
		long, _ := get(name).(int64)
		return int64(short) + long
	}
	switch name := string(m.Descriptor().FullName()); {
	case name == "google.protobuf.Timestamp":
		return AppendString(dst, time.Unix(whole("seconds"), whole("nanos")).UTC().Format(time.RFC3339Nano)), true, nil
	case name == "google.protobuf.Duration":
		dst, err = appendBillionths(dst, whole("seconds"), whole("nanos"))
	case name == "google.type.Money":
		dst, err = appendBillionths(dst, whole("units"), whole("nanos"))
	case name == "google.type.Date":
		dst = fmt.Appendf(dst, `"%04d-%02d-%02d"`, whole("year"), whole("month"), whole("day"))
	case name == "confluent.type.Decimal":
		unscaled, _ := get("value").([]byte)
		dst, err = appendDecimal(dst, unscaled, int(whole("scale")))
	case name == "google.protobuf.Value" && m.Descriptor().Oneofs().Len() == 1:
		f := m.WhichOneof(m.Descriptor().Oneofs().Get(0))
		if f == nil {
			return append(dst, "null"...), true, nil
		}
		dst, err = appendField(dst, f, m.Get(f))
	case fields.Len() == 1 && (name == "google.type.Decimal" || name == "google.protobuf.Struct" ||
		strings.HasPrefix(name, "google.protobuf.") && strings.HasSuffix(name, "Value")):
		dst, err = appendField(dst, fields.Get(0), m.Get(fields.Get(0)))
	default:
		return dst, false, nil
	}
	return dst, true, err
}

func appendBillionths(dst []byte, units, nanos int64) ([]byte, error) {
	n := new(big.Int).Mul(big.NewInt(units), big.NewInt(1e9))
	return scalar.AppendDecimal(dst, n.Add(n, big.NewInt(nanos)), 9)
}
