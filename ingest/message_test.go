package ingest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/ddcflow/ddcflow/internal/schema"
	"github.com/ddcflow/ddcflow/internal/schema/registrytest"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// decodeMessages returns a line for each row, as name=value, and then one for each rejection.
func decodeMessages(t testing.TB, d *messageDecoder, messages ...message) []string {
	t.Helper()
	testkit.Do(t, d.prepare(t.Context(), messages))
	b := &Batch{source: Place{Topic: d.topic}}
	for _, m := range messages {
		d.add(b, &m)
	}
	defer d.finish(b, d.columns).Record.Release()
	if rows := int(b.Record.NumRows()); rows != len(b.positions) || rows != len(b.messages) {
		t.Fatalf("%d rows have %d positions and %d messages", rows, len(b.positions), len(b.messages))
	}
	var lines []string
	for row := range b.positions {
		var cells []string
		for k, a := range b.Record.Columns() {
			if a.IsValid(row) {
				cells = append(cells, b.Record.ColumnName(k)+"="+a.ValueStr(row))
			}
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	for _, r := range b.Rejected {
		lines = append(lines, "rejected: "+r.Reason)
	}
	return lines
}

// avroBytes encodes longs, strings and doubles.
func avroBytes(values ...any) (out []byte) {
	for _, v := range values {
		switch v := v.(type) {
		case int:
			out = binary.AppendVarint(out, int64(v))
		case string:
			out = append(binary.AppendVarint(out, int64(len(v))), v...)
		case float64:
			out = binary.LittleEndian.AppendUint64(out, math.Float64bits(v))
		}
	}
	return out
}

func arrowStream(t testing.TB, options ...ipc.Option) []byte {
	kind := arrow.NewSchema([]arrow.Field{
		{Name: "id", Type: arrow.PrimitiveTypes.Int64},
		{Name: "plan", Type: &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: arrow.BinaryTypes.String}},
		{Name: "account", Type: arrow.StructOf(arrow.Field{Name: "since", Type: arrow.FixedWidthTypes.Date32}), Nullable: true},
	}, nil)
	rows := `[{"id":1,"plan":"pro","account":{"since":"2026-03-01"}},{"id":2,"plan":"free","account":null}]`
	record, _, err := array.RecordFromJSON(memory.DefaultAllocator, kind, strings.NewReader(rows))
	testkit.Do(t, err)
	var out bytes.Buffer
	w := ipc.NewWriter(&out, append(options, ipc.WithSchema(kind))...)
	testkit.Do(t, w.Write(record))
	testkit.Do(t, w.Close())
	return out.Bytes()
}

type messageCase struct {
	name, key, value string
	want             string // all lines, or a part of the one rejection
}

const (
	connectRow = `{"type":"struct","optional":true,"field":"%s","fields":[{"type":"int64","field":"id"},
		{"type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"},"field":"price"},
		{"type":"struct","name":"io.debezium.data.VariableScaleDecimal","field":"tax"},
		{"type":"int32","name":"io.debezium.time.Date","field":"since"},
		{"type":"int64","name":"io.debezium.time.MicroTimestamp","field":"local"},
		{"type":"int64","name":"org.apache.kafka.connect.data.Timestamp","field":"at"}]}`
	connectValues = `{"id":9007199254740993,"price":"+x4=","tax":{"scale":3,"value":"BOI="},"since":365,"local":1500000,"at":86400000}`
	connectRead   = "at=1970-01-02T00:00:00Z id=9007199254740993 local=1970-01-01T00:00:01.5 price=-12.5 since=1971-01-01 tax=1.25"
	debeziumGone  = `{"op":"d","source":{"ts_ms":1772352000000},"before":{"id":7},"after":null}`
)

func messageCases(t testing.TB) (*schema.Registry, []messageCase) {
	server := registrytest.New(t)
	frame := func(kind, text string) func([]byte) string {
		s := server.Add(registrytest.Schema{Type: kind, Text: text})
		return func(payload []byte) string { return string(s.Frame(payload)) }
	}
	avro := frame("", `{"type":"record","name":"E","fields":[{"name":"id","type":"long"},{"name":"x","type":["null","double"]},
		{"name":"at","type":{"type":"long","connect.name":"io.debezium.time.Timestamp"}},
		{"name":"price","type":{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}},
		{"name":"use","type":{"type":"map","values":"long"}}]}`)
	nulls := frame("", `{"type":"record","name":"E","fields":[{"name":"a","type":{"type":"array","items":"null"}}]}`)
	endless := frame("", `{"type":"record","name":"E","fields":[{"name":"a","type":"E"}]}`)
	protobuf := frame("PROTOBUF", `syntax = "proto3"; import "google/type/money.proto"; import "confluent/meta.proto";
		message Other { message Inner { string id = 1; } }
		message E { uint64 id = 1; optional double x = 2 [(confluent.field_meta) = {doc: "x"}]; Kind kind = 3; google.type.Money price = 4; E next = 5; }
		enum Kind { KIND_UNSPECIFIED = 0; PAID = 1; }`)
	jsonSchema := frame("JSON", `{"type":"object","properties":{"since":{"oneOf":[{"type":"null"},
		{"type":"integer","title":"org.apache.kafka.connect.data.Date","connect.type":"int32"}]}}}`)
	broken := frame("PROTOBUF", "message {")
	whole, stream := avroBytes(7, 1, 0.1, 1000, "\x04\xe2", -1, 0, "a", 3, 0), string(arrowStream(t))
	const arrowRows = "account.since=2026-03-01 id=1 plan=pro\nid=2 plan=free"

	return testkit.Must(schema.NewRegistry(server.URL, schema.Login{}, nil))(t), []messageCase{
		{"JSON", "", `{"id":42.0,"big":1.5e3,"a":{"b":" x "},"none":null,"text":"null","empty":""}`, "a.b=x big=1500 id=42 text=null"},
		{"NaN and infinity", "", `{"a":NaN,"b":"NaN","c":-Infinity,"d":"Infinity"}`, "c=-Inf d=Infinity"},
		{"not an object", "", `[1]`, "rejected: an event is a JSON object"},
		{"twice", "", `{"a":{"b":1},"a.b":2}`, "rejected: a.b: occurs twice"},
		{"tombstone", "k", "", ""},
		{"Connect", "", `{"schema":` + fmt.Sprintf(connectRow, "") + `,"payload":` + connectValues + `}`, connectRead},
		{"Connect tombstone", "", `{"schema":null,"payload":null}`, ""},
		{"fields named as Connect's", "", `{"schema":"v2","payload":3}`, "payload=3 schema=v2"},
		{"Connect with a bad decimal", "", `{"schema":` + fmt.Sprintf(connectRow, "") + `,"payload":{"price":"1.5"}}`, "rejected: price: is a decimal, but not in base64"},
		{"Debezium", "", `{"schema":{"type":"struct","fields":[` + fmt.Sprintf(connectRow, "after") + `]},
			"payload":{"op":"u","source":{},"before":{"id":1},"after":` + connectValues + `}}`, connectRead},
		{"Debezium without a schema", "", `{"op":"r","source":{},"after":{"id":7}}`, "id=7"},
		{"Debezium delete", "", debeziumGone, "rejected: set source.kafka.deletes to skip or read"},
		{"flattened delete", "", `{"id":7,"__deleted":"true"}`, "rejected: source.kafka.deletes"},
		{"a field named op", "", `{"op":"d","after":1}`, "after=1 op=d"},
		{"Avro", "", avro(whole), "at=1970-01-01T00:00:01 id=7 price=12.5 use.a=3 x=0.1"},
		{"Avro cut short", "", avro(whole[:5]), "rejected: x: the message is cut short"},
		{"Avro too long", "", avro(append(whole, 0)), "rejected: longer than its schema"},
		{"Avro bad branch", "", avro(avroBytes(7, 2)), "rejected: x: the message is cut short, or does not fit"},
		{"Avro endless array", "", nulls(avroBytes(1 << 60)), "rejected: limit of 16 MiB"},
		{"Avro endless record", "", endless(nil), "rejected: limit of 300 levels"},
		{"Protobuf", "", protobuf([]byte("\x02\x02\x08\x07\x18\x01\x22\x04\x10\x0c\x18\x05")), "id=7 kind=PAID price=12.000000005"},
		{"Protobuf defaults", "", protobuf([]byte("\x02\x02")), "id=0"},
		{"Protobuf nested type", "", protobuf([]byte("\x04\x00\x00\x0a\x03007")), "id=007"},
		{"Protobuf unknown type", "", protobuf([]byte("\x02\x08")), "rejected: names a type that its schema does not have"},
		{"Protobuf wrong wire type", "", protobuf([]byte("\x02\x02\x0a\x01a")), "rejected: id: is not of the type"},
		{"JSON Schema", "", jsonSchema([]byte(`{"id":"a","since":1}`)), "id=a since=1970-01-02"},
		{"broken schema", "", broken([]byte{0}), "rejected: schema 6 cannot be used"},
		{"unknown schema", "", "\x00\x00\x00\x01\x00{}", "rejected: the registry does not have /schemas/ids/256"},
		{"Arrow", "", stream, arrowRows},
		{"Arrow with LZ4", "", string(arrowStream(t, ipc.WithLZ4())), arrowRows},
		{"Arrow streams joined", "", stream + stream, arrowRows + "\n" + arrowRows},
		{"Arrow cut between batches", "", stream[:len(stream)-8], "rejected: cut short"},
	}
}

func (c messageCase) check(t *testing.T, d *messageDecoder) {
	t.Helper()
	m := message{Key: []byte(c.key), Value: []byte(c.value), Time: time.UnixMilli(1772352000123)}
	got := strings.Join(decodeMessages(t, d, m), "\n")
	part, rejected := strings.CutPrefix(c.want, "rejected: ")
	if explained := rejected && strings.HasPrefix(got, "rejected: ") && strings.Contains(got, part); got != c.want && !explained {
		t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
	}
}

// One decoder reads them all, so no message may leave a trace in the next.
func TestMessageFormats(t *testing.T) {
	registry, cases := messageCases(t)
	d := newMessageDecoder(KafkaOptions{}, "billing", nil, registry)
	for _, c := range cases {
		c.check(t, d)
	}
}

func TestMessageWithoutRegistryNamesTheSetting(t *testing.T) {
	c := messageCase{value: "\x00\x00\x00\x00\x07\x02", want: "rejected: with schema 7, set source.kafka.schema_registry"}
	c.check(t, newMessageDecoder(KafkaOptions{}, "billing", nil, nil))
}

func TestMessageFieldsFromTheRecord(t *testing.T) {
	for source, cases := range map[string][]messageCase{
		"$key": {
			{"text", "007", `{"user":"other"}`, "user=007"},
			{"JSON string", `"a\"b"`, `{}`, `user=a"b`},
			{"braces", "{A-1}", `{}`, "user={A-1}"},
			{"Connect", `{"schema":{"type":"int64"},"payload":9007199254740993}`, `{}`, "user=9007199254740993"},
			{"none", "", `{"user":"other"}`, ""},
			{"binary", "\x00\x00\x00\x00\x00\x00\x00\x07", `{}`, "rejected: use $integer_key"},
		},
		"$key.id":              {{"object", `{"id":7,"other":8}`, `{}`, "user=7"}},
		"$integer_key":         {{"long", "\x00\x00\x00\x00\x00\x00\x01\x07", `{}`, "user=263"}, {"text", "abc", `{}`, "rejected: not 4 or 8"}},
		"$timestamp":           {{"timestamp", "", `{}`, "user=2026-03-01T08:00:00.123Z"}},
		"$topic":               {{"topic", "", `{}`, "user=billing"}},
		"$change.source.ts_ms": {{"change", "", strings.Replace(debeziumGone, `"id"`, `"user"`, 1), "user=1772352000000"}},
		"customer.id":          {{"renamed", "", `{"customer":{"id":7},"user":8}`, "user=7"}},
	} {
		opts := KafkaOptions{Deletes: deletesRead, Fields: map[string]map[string]string{"*": {"user": "unused"}, "billing": {"user": source}}}
		for _, c := range cases {
			c.check(t, newMessageDecoder(opts, "billing", []string{"user"}, nil))
			c.check(t, newMessageDecoder(opts, "billing", nil, nil))
		}
	}
}

func TestMessageDeletes(t *testing.T) {
	for deletes, want := range map[string]string{deletesSkip: "", deletesRead: "id=7"} {
		messageCase{name: deletes, value: debeziumGone, want: want}.check(t, newMessageDecoder(KafkaOptions{Deletes: deletes}, "t", nil, nil))
	}
	outside := messageCase{value: debeziumGone, want: "before.id=7 op=d"}
	outside.check(t, newMessageDecoder(KafkaOptions{}, "t", []string{"op", "before.id"}, nil))
}

func TestMessageSettingsAreChecked(t *testing.T) {
	for want, opts := range map[string]KafkaOptions{
		`unknown topic "biling"; the nearest is "billing"`:   {Fields: map[string]map[string]string{"biling": {}}},
		`unknown field "$time_stamp"; the nearest is "$time`: {Fields: map[string]map[string]string{"*": {"ts": "$time_stamp"}}},
		"source.kafka.deletes":                               {Deletes: "drop"},
		"may not hold credentials":                           {SchemaRegistry: &SchemaRegistry{URL: "http://me:secret@127.0.0.1"}},
		"source.kafka.schema_registry.url":                   {SchemaRegistry: &SchemaRegistry{URL: "127.0.0.1:8081"}},
	} {
		opts.Brokers, opts.Topics, opts.Group = []string{"127.0.0.1:0"}, []string{"billing"}, "g"
		if _, err := DialKafka(t.Context(), opts, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestJSONAllocatesNothingPerEvent(t *testing.T) {
	opts := KafkaOptions{Fields: map[string]map[string]string{"*": {"user": "$key", "ts": "$timestamp"}}}
	d := newMessageDecoder(opts, "t", []string{"user", "ts", "price", "account.seats"}, nil)
	m := message{Key: []byte("u7"), Time: time.UnixMilli(1e12), Value: []byte(`{"price":1.5e3,"account":{"seats":3,"x":[1]},"other":"a\n"}`)}
	b := &Batch{}
	if n := testing.AllocsPerRun(5000, func() { d.add(b, &m) }); n != 0 || len(b.positions) != 5001 {
		t.Errorf("%v allocations for each of %d events", n, len(b.positions))
	}
}

// batchLog is a Committer that counts.
type batchLog struct {
	Committer
	rows, batches int64
	t             *testing.T
}

func (l *batchLog) Add(b *Batch) error {
	if l.rows, l.batches = l.rows+b.Record.NumRows(), l.batches+1; b.End.Offset != l.rows || len(b.Rejected) > 0 {
		l.t.Errorf("after %d rows, a batch ends at %d and rejects %v", l.rows, b.End.Offset, b.Rejected)
	}
	return nil
}

func TestMessagesWithEverNewFieldsSplitTheirBatch(t *testing.T) {
	messages := make([]message, maxFields+100)
	for i := range messages {
		messages[i] = message{Offset: int64(i), Value: fmt.Appendf(nil, `{"f%d":1}`, i)}
	}
	log := &batchLog{t: t}
	r := &partitionReader{partition: Partition{Topic: "t"}, committer: log, decoder: newMessageDecoder(KafkaOptions{}, "t", nil, nil)}
	testkit.Do(t, r.add(&Batch{End: Position{Offset: int64(len(messages))}}, messages))
	if log.rows != int64(len(messages)) || log.batches < 2 {
		t.Errorf("%d rows in %d batches", log.rows, log.batches)
	}
}

// FuzzMessage holds that a message reads the same alone and after another, and
// that what comes out is valid text.
func FuzzMessage(f *testing.F) {
	registry, cases := messageCases(f)
	for i, c := range cases {
		if !strings.Contains(c.name, "endless array") { // slow, and one step from the other Avro seeds
			f.Add([]byte(cases[(i*7)%4].value), []byte(c.value), i%2 == 0)
		}
	}
	f.Fuzz(func(t *testing.T, key, value []byte, all bool) {
		fields := []string{"id", "price", "account.since", "user"}
		if all {
			fields = nil
		}
		opts := KafkaOptions{Deletes: deletesRead, Fields: map[string]map[string]string{"*": {"user": "$key.id"}}}
		d, m := newMessageDecoder(opts, "t", fields, registry), message{Key: key, Value: value}
		alone := decodeMessages(t, d, m)
		decodeMessages(t, d, message{Key: value, Value: key})
		if again := decodeMessages(t, d, m); fmt.Sprint(again) != fmt.Sprint(alone) {
			t.Fatalf("alone %q, later %q", alone, again)
		}
		for _, line := range alone {
			if !utf8.ValidString(line) && !strings.HasPrefix(line, "rejected: ") {
				t.Fatalf("%q is not text", line)
			}
		}
	})
}
