package schema

import (
	"encoding/base64"
	"errors"
	"strconv"
	"time"

	"github.com/valyala/fastjson"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

const (
	connectDecimal  = "org.apache.kafka.connect.data.Decimal"
	variableDecimal = "io.debezium.data.VariableScaleDecimal"
)

// stamps holds the logical types of Avro, Kafka Connect and Debezium that count from 1970.
var stamps = map[string]scalar.Stamp{
	"date":                   scalar.Days,
	"timestamp-millis":       {Unit: time.Millisecond},
	"timestamp-micros":       {Unit: time.Microsecond},
	"timestamp-nanos":        {Unit: time.Nanosecond},
	"local-timestamp-millis": {Unit: time.Millisecond, Local: true},
	"local-timestamp-micros": {Unit: time.Microsecond, Local: true},
	"local-timestamp-nanos":  {Unit: time.Nanosecond, Local: true},

	"org.apache.kafka.connect.data.Date":      scalar.Days,
	"org.apache.kafka.connect.data.Timestamp": {Unit: time.Millisecond},
	"io.debezium.time.Date":                   scalar.Days,
	"io.debezium.time.Timestamp":              {Unit: time.Millisecond, Local: true},
	"io.debezium.time.MicroTimestamp":         {Unit: time.Microsecond, Local: true},
	"io.debezium.time.NanoTimestamp":          {Unit: time.Nanosecond, Local: true},
}

// IsConnect reports whether v is an envelope of Kafka Connect's JSON converter.
func IsConnect(v *fastjson.Value) bool {
	o := v.GetObject()
	if o == nil || o.Len() != 2 || o.Get("payload") == nil || o.Get("schema") == nil {
		return false
	}
	return v.Exists("schema", "type") || o.Get("schema").Type() == fastjson.TypeNull
}

// AppendConnect writes the payload of an envelope for which IsConnect holds.
func AppendConnect(dst []byte, envelope *fastjson.Value) ([]byte, error) {
	return connectShape(envelope.Get("schema")).append(dst, envelope.Get("payload"))
}

// shape is what a schema says about JSON values that do not mean what they
// seem to. It is nil where there are none.
type shape struct {
	name   string // of a logical type
	scale  string
	fields map[string]*shape
}

func logicalShape(name, scale []byte) *shape {
	if _, ok := stamps[string(name)]; ok || string(name) == connectDecimal || string(name) == variableDecimal {
		return &shape{name: string(name), scale: string(scale)}
	}
	return nil
}

func (s *shape) with(name []byte, field *shape) *shape {
	if field == nil {
		return s
	}
	if s == nil {
		s = &shape{fields: map[string]*shape{}}
	}
	s.fields[string(name)] = field
	return s
}

func connectShape(schema *fastjson.Value) *shape {
	s := logicalShape(schema.GetStringBytes("name"), schema.GetStringBytes("parameters", "scale"))
	if s == nil {
		for _, field := range schema.GetArray("fields") {
			s = s.with(field.GetStringBytes("field"), connectShape(field))
		}
	}
	return s
}

// jsonSchemaShape finds the logical types that Connect's JSON Schema converter puts in titles.
func jsonSchemaShape(schema *fastjson.Value) *shape {
	var s *shape
	if title := schema.GetStringBytes("title"); len(title) > 0 && schema.Exists("connect.version") || schema.Exists("connect.type") {
		s = logicalShape(title, schema.GetStringBytes("connect.parameters", "scale"))
	}
	for _, branch := range schema.GetArray("oneOf") {
		if s == nil {
			s = jsonSchemaShape(branch)
		}
	}
	if s == nil {
		schema.GetObject("properties").Visit(func(name []byte, field *fastjson.Value) {
			s = s.with(name, jsonSchemaShape(field))
		})
	}
	return s
}

// compileJSON does not validate: the producer has, and each value is checked where it is used.
func compileJSON(text string) (Schema, error) {
	parsed, err := fastjson.Parse(text)
	if err != nil {
		return nil, errors.New("it is not JSON")
	}
	s := jsonSchemaShape(parsed)
	var parsers fastjson.ParserPool
	return func(dst, payload []byte) ([]byte, error) {
		if s != nil {
			parser := parsers.Get()
			defer parsers.Put(parser)
			if v, err := ParseJSON(parser, payload); err == nil { // else the next reader says why
				return s.append(dst, v)
			}
		}
		return append(dst, payload...), nil
	}, nil
}

func (s *shape) append(dst []byte, v *fastjson.Value) (_ []byte, err error) {
	switch kind := v.Type(); {
	case kind == fastjson.TypeString && s != nil && s.name == connectDecimal:
		scale, err := strconv.Atoi(s.scale)
		if err != nil {
			return dst, errors.New("is a decimal whose schema gives no scale")
		}
		return appendBase64Decimal(dst, v, scale)
	case kind == fastjson.TypeString:
		return AppendString(dst, v.GetStringBytes()), nil
	case kind == fastjson.TypeNumber && s != nil && stamps[s.name].Unit != 0:
		n, err := v.Int64()
		if err != nil {
			return dst, errors.New("is a time that is not a whole number")
		}
		return appendStamp(dst, stamps[s.name], n), nil
	case kind != fastjson.TypeObject || s == nil:
		return v.MarshalTo(dst), nil
	case s.name == variableDecimal:
		scale := v.Get("scale")
		if scale == nil || scale.Type() != fastjson.TypeNumber {
			return dst, errors.New("is a decimal without a scale")
		}
		return appendBase64Decimal(dst, v.Get("value"), scale.GetInt())
	}
	dst = append(dst, '{')
	v.GetObject().Visit(func(name []byte, field *fastjson.Value) {
		if err != nil {
			return
		}
		if dst, err = s.fields[string(name)].append(AppendKey(dst, name), field); err != nil {
			err = inField(string(name), err)
		}
	})
	return append(dst, '}'), err
}

func appendBase64Decimal(dst []byte, v *fastjson.Value, scale int) ([]byte, error) {
	unscaled, err := base64.StdEncoding.AppendDecode(nil, v.GetStringBytes())
	if err != nil || len(unscaled) == 0 {
		return dst, errors.New("is a decimal, but not in base64")
	}
	return appendDecimal(dst, unscaled, scale)
}
