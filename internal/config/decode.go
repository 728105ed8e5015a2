package config

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Field is a struct field, as its yaml tag describes it. After the name come
// any of these options:
//
//	required  the key must be there
//	path      a relative path starts at the configuration file
//	secret    Encode leaves it out
//	word=W    a bool that is true when the key's value is W; it shares the key
//	key       in a list that is written as a mapping, the entry's key
//	value     and its value, unless the other fields take that
type Field struct {
	reflect.StructField
	Key     string
	options []string
}

// Is reports whether the field has an option.
func (f Field) Is(option string) bool { return slices.Contains(f.options, option) }

// Word returns the word that sets the field, if there is one.
func (f Field) Word() string {
	for _, option := range f.options {
		if word, ok := strings.CutPrefix(option, "word="); ok {
			return word
		}
	}
	return ""
}

// Fields returns the fields of a struct type that are settings.
func Fields(t reflect.Type) []Field {
	var fields []Field
	for f := range t.Fields() {
		if tag := f.Tag.Get("yaml"); tag != "" && tag != "-" {
			parts := strings.Split(tag, ",")
			fields = append(fields, Field{f, parts[0], parts[1:]})
		}
	}
	return fields
}

// With returns the field of a type that has an option, or nil.
func With(t reflect.Type, option string) *Field {
	if t.Kind() == reflect.Struct {
		for _, f := range Fields(t) {
			if f.Is(option) {
				return &f
			}
		}
	}
	return nil
}

// Decode fills the struct that target points to.
func (d *Document) Decode(target any) error {
	return d.root.decode(reflect.ValueOf(target).Elem(), "", false)
}

func (n *node) fail(key string, err error) error {
	return &fault.Setting{Place: n.place, Key: key, Err: err}
}

func (n *node) expect(key string, want shape) error {
	return n.fail(key, fmt.Errorf("is %s, but should be %s", n.shape, want))
}

func join(parent, key string) string { return strings.TrimPrefix(parent+"."+key, ".") }

func (n *node) decode(v reflect.Value, key string, isPath bool) error {
	switch kind := v.Kind(); {
	case n.shape == null:
		return nil
	case kind == reflect.Pointer:
		if v.Type().Elem().Kind() == reflect.Struct && n.shape == single && (n.text == "true" || n.text == "false") {
			if n.text == "true" { // a section with all its defaults
				v.Set(reflect.New(v.Type().Elem()))
			}
			return nil
		}
		v.Set(reflect.New(v.Type().Elem()))
		return n.decode(v.Elem(), key, isPath)
	case kind == reflect.Struct:
		return n.decodeStruct(v, key)
	case kind == reflect.Slice:
		return n.decodeList(v, key, isPath)
	case kind == reflect.Map:
		return n.decodeMap(v, key)
	case n.shape != single && n.text == "":
		return n.expect(key, single)
	}
	text := n.text
	if isPath && text != "" && text != "-" && !filepath.IsAbs(text) && !blob.IsURL(text) {
		text = filepath.Join(n.dir, text)
	}
	if err := setScalar(v, text); err != nil {
		return n.fail(key, err)
	}
	return nil
}

func setScalar(v reflect.Value, text string) error {
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		var err error
		*target, err = scalar.Duration(text)
		return err
	case *string:
		*target = text
		return nil
	case *bool:
		if *target = slices.Contains([]string{"true", "yes"}, strings.ToLower(text)); !*target && !slices.Contains([]string{"false", "no"}, strings.ToLower(text)) {
			return fmt.Errorf("%s is neither true nor false", fault.Quote(text))
		}
		return nil
	}
	x, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	switch {
	case err != nil || math.IsNaN(x) || math.IsInf(x, 0):
		return fmt.Errorf("%s is not a number", fault.Quote(text))
	case v.CanFloat():
		v.SetFloat(x)
	case x != math.Trunc(x) || math.Abs(x) > 1<<53:
		return fmt.Errorf("%s is not a whole number", fault.Quote(text))
	case v.CanInt():
		v.SetInt(int64(x))
	case x < 0:
		return errors.New("cannot be negative")
	default:
		v.SetUint(uint64(x))
	}
	return nil
}

func (n *node) decodeStruct(v reflect.Value, key string) error {
	if n.shape != mapping {
		return n.expect(key, mapping)
	}
	fields := slices.DeleteFunc(Fields(v.Type()), func(f Field) bool { return f.Key == "" })
	for _, c := range n.items {
		if i := slices.IndexFunc(fields, func(f Field) bool { return f.Key == c.key && f.Word() != "" && f.Word() == c.text }); i >= 0 {
			v.FieldByIndex(fields[i].Index).SetBool(true)
			continue
		}
		i := slices.IndexFunc(fields, func(f Field) bool { return f.Key == c.key })
		if i < 0 {
			var valid []string
			for _, f := range fields {
				valid = append(valid, f.Key)
			}
			return c.fail(key, fault.Unknown("key", c.key, valid))
		}
		if err := c.decode(v.FieldByIndex(fields[i].Index), join(key, c.key), fields[i].Is("path")); err != nil {
			return err
		}
	}
	for _, f := range fields {
		if c := n.child(f.Key); f.Is("required") && (c == nil || c.shape == null) {
			return n.fail(join(key, f.Key), errors.New("is required"))
		}
	}
	return nil
}

func (n *node) decodeMap(v reflect.Value, key string) error {
	if n.shape != mapping {
		return n.expect(key, mapping)
	}
	v.Set(reflect.MakeMap(v.Type()))
	for _, c := range n.items {
		item := reflect.New(v.Type().Elem()).Elem()
		if err := c.decode(item, join(key, c.key), false); err != nil {
			return err
		}
		v.SetMapIndex(reflect.ValueOf(c.key), item)
	}
	return nil
}

// decodeList also takes a single value for a list of one.
func (n *node) decodeList(v reflect.Value, key string, isPath bool) error {
	items, name, value := n.items, With(v.Type().Elem(), "key"), With(v.Type().Elem(), "value")
	if n.shape == single {
		items = []*node{n}
	} else if n.shape == mapping && name == nil {
		return n.expect(key, list)
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, c := range items {
		item, itemKey := v.Index(i), key
		switch {
		case name == nil && c.shape == null:
			return c.fail(key, errors.New("has an empty entry; quote text such as null"))
		case name != nil && n.shape != mapping:
			item = item.FieldByIndex(name.Index)
		case name != nil:
			item.FieldByIndex(name.Index).SetString(c.key)
			if itemKey = join(key, c.key); value != nil {
				item = item.FieldByIndex(value.Index)
			}
		}
		if err := c.decode(item, itemKey, isPath); err != nil {
			return err
		}
	}
	return nil
}
