package config

import (
	"encoding"
	"reflect"
	"time"
)

// Schema returns the JSON Schema of the files that Decode reads into a type.
func Schema(t reflect.Type) map[string]any {
	s := schemaOf(t)
	s["$schema"] = "https://json-schema.org/draft/2020-12/schema"
	return s
}

type schema = map[string]any

func anyOf(alternatives ...schema) schema { return schema{"anyOf": alternatives} }

var (
	scalarSchema = schema{"type": []string{"string", "number", "boolean", "null"}}
	// A variable can stand for any single value.
	variableSchema = schema{"type": "string", "pattern": `\$\{`}
)

func schemaOf(t reflect.Type) schema {
	if t == reflect.TypeFor[time.Duration]() || reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return scalarSchema
	}
	switch t.Kind() {
	case reflect.Pointer:
		if t.Elem().Kind() == reflect.Struct {
			return anyOf(schemaOf(t.Elem()), schema{"type": "boolean"})
		}
		return schemaOf(t.Elem())
	case reflect.Struct:
		return structSchema(t)
	case reflect.Map:
		return schema{"type": "object", "additionalProperties": schemaOf(t.Elem())}
	case reflect.Slice:
		return listSchema(t.Elem())
	case reflect.String:
		return scalarSchema
	case reflect.Bool:
		return anyOf(schema{"type": "boolean"}, variableSchema)
	case reflect.Float64:
		return anyOf(schema{"type": "number"}, variableSchema)
	}
	return anyOf(schema{"type": "integer"}, variableSchema)
}

func structSchema(t reflect.Type) schema {
	properties, required := schema{}, []string{}
	for _, f := range Fields(t) {
		switch {
		case f.Key == "":
		case f.Word() != "":
			other, _ := properties[f.Key].(schema)
			properties[f.Key] = anyOf(other, schema{"const": f.Word()})
		default:
			properties[f.Key] = schemaOf(f.Type)
		}
		if f.Is("required") {
			required = append(required, f.Key)
		}
	}
	return schema{"type": []string{"object", "null"}, "properties": properties, "required": required, "additionalProperties": false}
}

func listSchema(item reflect.Type) schema {
	if With(item, "key") == nil {
		return anyOf(schema{"type": "array", "items": schemaOf(item)}, schemaOf(item))
	}
	if value := With(item, "value"); value != nil {
		item = value.Type
	}
	return anyOf(schema{"type": "object", "additionalProperties": schemaOf(item)}, schema{"type": "array", "items": scalarSchema})
}
