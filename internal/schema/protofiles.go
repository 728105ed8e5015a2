package schema

import (
	"cmp"
	"context"
	"encoding/base64"
	"io/fs"
	"strings"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
)

const (
	proto3           = `syntax = "proto3"; `
	googleType       = proto3 + `package google.type; `
	confluentDecimal = proto3 + `package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }`
)

// builtIn holds the imports that a registry takes as known, and so lists as no reference.
var builtIn = map[string]string{
	"confluent/type/decimal.proto":  confluentDecimal,
	"confluent/types/decimal.proto": confluentDecimal,
	"confluent/meta.proto": proto3 + `package confluent; import "google/protobuf/descriptor.proto";
		message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
		extend google.protobuf.FileOptions { Meta file_meta = 1088; }
		extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
		extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
		extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
		extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }`,
	"google/type/date.proto":      googleType + `message Date { int32 year = 1; int32 month = 2; int32 day = 3; }`,
	"google/type/decimal.proto":   googleType + `message Decimal { string value = 1; }`,
	"google/type/latlng.proto":    googleType + `message LatLng { double latitude = 1; double longitude = 2; }`,
	"google/type/money.proto":     googleType + `message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }`,
	"google/type/timeofday.proto": googleType + `message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }`,
}

// nameForJSON fills in what Python's descriptors leave out, and the compiler insists on.
func nameForJSON(messages []*descriptorpb.DescriptorProto) {
	for _, m := range messages {
		for _, f := range m.GetField() {
			f.JsonName = cmp.Or(f.JsonName, f.Name)
		}
		nameForJSON(m.GetNestedType())
	}
}

// linkProto compiles a schema that is source text, or a descriptor in base64.
func linkProto(text string, references []source) (protoreflect.FileDescriptor, error) {
	const root = "(schema).proto"
	find := func(path string) (protocompile.SearchResult, error) {
		found, ok := builtIn[path]
		for _, r := range append([]source{{root, text}}, references...) {
			if r.name == path {
				found, ok = r.text, true
			}
		}
		if !ok {
			return protocompile.SearchResult{}, fs.ErrNotExist
		}
		file := &descriptorpb.FileDescriptorProto{}
		if raw, err := base64.StdEncoding.DecodeString(found); err == nil && proto.Unmarshal(raw, file) == nil {
			file.Name = &path
			nameForJSON(file.GetMessageType())
			return protocompile.SearchResult{Proto: file}, nil
		}
		return protocompile.SearchResult{Source: strings.NewReader(found)}, nil
	}
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(protocompile.ResolverFunc(find))}
	files, err := compiler.Compile(context.Background(), root) // a cancelled call must not pass for a bad schema
	if err != nil {
		return nil, err
	}
	return files[0], nil
}
