package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/ddcflow/ddcflow/internal/blob"
)

// object is a JSON object that keeps its order.
type object []entry

type entry struct {
	key   string
	value any
}

func (o object) MarshalJSON() ([]byte, error) {
	out := bytes.NewBufferString("{")
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for i, e := range o {
		if i > 0 {
			out.WriteByte(',')
		}
		_ = encoder.Encode(e.key) // a string
		out.WriteByte(':')
		if err := encoder.Encode(e.value); err != nil {
			return nil, err
		}
	}
	return append(out.Bytes(), '}'), nil
}

// Encode writes a struct's settings as JSON that Parse reads back, without
// defaults and without secrets.
func Encode(settings any) (json.RawMessage, error) {
	return encode(reflect.ValueOf(settings), false).(object).MarshalJSON()
}

func encode(v reflect.Value, isPath bool) any {
	switch v.Kind() {
	case reflect.Pointer:
		return encode(v.Elem(), isPath)
	case reflect.Struct:
		return encodeStruct(v)
	case reflect.Slice:
		name, value := With(v.Type().Elem(), "key"), With(v.Type().Elem(), "value")
		items, named := make([]any, v.Len()), make(object, v.Len())
		for i := range items {
			if items[i] = encode(v.Index(i), isPath); value != nil {
				items[i] = encode(v.Index(i).FieldByIndex(value.Index), false)
			}
			if name != nil {
				named[i] = entry{v.Index(i).FieldByIndex(name.Index).String(), items[i]}
			}
		}
		if name != nil {
			return named
		}
		return items
	}
	if s, ok := v.Interface().(fmt.Stringer); ok {
		return s.String()
	}
	if isPath {
		return blob.Redact(v.String())
	}
	return v.Interface()
}

func encodeStruct(v reflect.Value) object {
	o := object{}
	for _, f := range Fields(v.Type()) {
		switch field := v.FieldByIndex(f.Index); {
		case f.Key == "" || f.Is("secret") || field.IsZero() && !f.Is("required"):
		case f.Word() != "":
			o = append(o, entry{f.Key, f.Word()})
		default:
			o = append(o, entry{f.Key, encode(field, f.Is("path"))})
		}
	}
	return o
}
