package ingest

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/valyala/fastjson"

	"github.com/ddcflow/ddcflow/internal/arrowipc"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/schema"
)

// What a Kafka record has besides its value.
const (
	keyField        = "$key"
	integerKeyField = "$integer_key"
	timestampField  = "$timestamp"
	topicField      = "$topic"
)

const everyTopic = "*"

// checkDecoding covers the settings that say how messages are read.
func (o KafkaOptions) checkDecoding() error {
	valid := []string{keyField, integerKeyField, timestampField, topicField, changeField}
	for _, topic := range slices.Sorted(maps.Keys(o.Fields)) {
		key := "source.kafka.fields." + topic
		if topic != everyTopic && !slices.Contains(o.Topics, topic) {
			return &fault.Setting{Key: key, Err: fault.Unknown("topic", topic, o.Topics)}
		}
		for _, name := range slices.Sorted(maps.Keys(o.Fields[topic])) {
			if root, _, _ := strings.Cut(o.Fields[topic][name], "."); root == "" || root[0] == '$' && !slices.Contains(valid, root) {
				return &fault.Setting{Key: key + "." + name, Err: fault.Unknown("field", root, valid)}
			}
		}
	}
	return fault.OneOf("source.kafka.deletes", o.Deletes, deletesSkip, deletesRead)
}

// messageDecoder collects one topic's messages into batches.
type messageDecoder struct {
	*jsonDecoder
	topic    string
	registry *schema.Registry // may be nil
	schemas  map[uint32]schema.Schema
	want     func(string) bool
	sources  map[string]string // of the fields that the topic names otherwise
	uses     struct{ key, integerKey, timestamp, topic bool }

	value, key, extra      []byte
	keyParser, extraParser fastjson.Parser
	keyEnvelope            envelope
}

func newMessageDecoder(opts KafkaOptions, topic string, fields []string, registry *schema.Registry) *messageDecoder {
	d := &messageDecoder{topic: topic, registry: registry, schemas: map[uint32]schema.Schema{}, want: wanted(fields), sources: map[string]string{}}
	maps.Copy(d.sources, opts.Fields[everyTopic])
	maps.Copy(d.sources, opts.Fields[topic])
	maps.DeleteFunc(d.sources, func(name, _ string) bool { return !d.want(name) })
	own := slices.DeleteFunc(slices.Clone(fields), func(name string) bool { return d.sources[name] != "" })
	own = slices.AppendSeq(own, maps.Values(d.sources))
	d.jsonDecoder = newJSONDecoder(own, opts.Deletes)
	uses := func(name string) bool { return d.fields[name] != nil || d.parents[name] }
	d.uses.key, d.uses.integerKey, d.uses.timestamp, d.uses.topic = uses(keyField), uses(integerKeyField), uses(timestampField), uses(topicField)
	d.all = len(fields) == 0
	return d
}

// columns returns the names under which a field of the topic is passed on.
func (d *messageDecoder) columns(field string) []string {
	var names []string
	for name, source := range d.sources {
		if source == field {
			names = append(names, name)
		}
	}
	isRecord := strings.HasPrefix(field, keyField+".") || strings.HasPrefix(field, changeField+".")
	if d.sources[field] == "" && d.want(field) && (!d.all || names == nil && !isRecord) {
		names = append(names, field)
	}
	return names
}

// prepare fetches the schemas that add will need. If it fails, the messages are
// read again later, so an outage rejects nothing.
func (d *messageDecoder) prepare(ctx context.Context, messages []message) (err error) {
	if d.registry == nil {
		return nil
	}
	clear(d.schemas)
	fetch := func(data []byte) {
		if id, _, ok := schema.Split(data); ok && err == nil && d.schemas[id] == nil {
			d.schemas[id], err = d.registry.Schema(ctx, id)
		}
	}
	for _, m := range messages {
		if fetch(m.Value); d.uses.key && len(m.Value) > 0 {
			fetch(m.Key)
		}
	}
	if errors.Is(err, schema.ErrDenied) {
		return permanent{err}
	}
	return err
}

// add puts a message's events into the batch, or among its rejections. A
// tombstone has none.
func (d *messageDecoder) add(b *Batch, m *message) {
	if len(m.Value) == 0 {
		return
	}
	extra, err := d.recordFields(m)
	data := m.Value
	switch {
	case err != nil:
	case len(data) > schema.MaxSize:
		err = schema.ErrTooLarge
	case data[0] == '{':
	case data[0] == 0:
		d.value, err = d.unframe(d.value[:0], data)
		data = d.value
	case arrowipc.Is(data):
		var events [][]byte
		if events, err = arrowEvents(data, func(name string) bool { return d.all || d.fields[name] != nil }); err == nil {
			row := *m
			for _, row.Value = range events { // a rejection keeps its own row, not a copy of all
				d.record(b, &row, d.jsonDecoder.add(row.Value, extra))
			}
			return
		}
	}
	if err == nil {
		err = d.jsonDecoder.add(data, extra)
	}
	d.record(b, m, err)
}

func (d *messageDecoder) record(b *Batch, m *message, err error) {
	switch {
	case err == nil:
		b.keep(m)
	case errors.Is(err, errDelete):
		b.Rejected = append(b.Rejected, reject(*m, b.source, deleteReason("source.kafka.deletes")))
	case !errors.Is(err, errNoEvent):
		b.Rejected = append(b.Rejected, reject(*m, b.source, err.Error()))
	}
}

// unframe appends the JSON of data in Confluent's wire format.
func (d *messageDecoder) unframe(dst, data []byte) ([]byte, error) {
	id, payload, ok := schema.Split(data)
	switch {
	case !ok:
		return dst, errors.New("not JSON, and too short for Confluent's wire format")
	case d.registry == nil:
		return dst, fmt.Errorf("not JSON; if it is in Confluent's wire format, with schema %d, set source.kafka.schema_registry", id)
	}
	return d.schemas[id](dst, payload)
}

// recordFields returns those of the key, the timestamp and the topic that are in use, or nil.
func (d *messageDecoder) recordFields(m *message) (_ *fastjson.Object, err error) {
	if !d.uses.key && !d.uses.integerKey && !d.uses.timestamp && !d.uses.topic {
		return nil, nil
	}
	d.extra = append(d.extra[:0], '{')
	out := d.extra
	if d.uses.key {
		if out, err = d.appendKey(schema.AppendKey(out, keyField), m.Key); err != nil {
			return nil, fmt.Errorf("%s: %w", keyField, err)
		}
	}
	switch {
	case !d.uses.integerKey || len(m.Key) == 0:
	case len(m.Key) == 4:
		out = strconv.AppendInt(schema.AppendKey(out, integerKeyField), int64(int32(binary.BigEndian.Uint32(m.Key))), 10)
	case len(m.Key) == 8:
		out = strconv.AppendInt(schema.AppendKey(out, integerKeyField), int64(binary.BigEndian.Uint64(m.Key)), 10)
	default:
		return nil, fmt.Errorf("%s: the key has %d bytes, not 4 or 8", integerKeyField, len(m.Key))
	}
	if d.uses.timestamp && m.Time.UnixMilli() > 0 {
		out = append(m.Time.UTC().AppendFormat(append(schema.AppendKey(out, timestampField), '"'), time.RFC3339Nano), '"')
	}
	if d.uses.topic {
		out = schema.AppendString(schema.AppendKey(out, topicField), d.topic)
	}
	out = append(out, '}')
	if d.extra = out; len(d.extra) == len("{}") {
		return nil, nil
	}
	v, err := schema.ParseJSON(&d.extraParser, d.extra)
	return v.GetObject(), err
}

// appendKey writes a key as JSON. A key that is not a JSON string or object is its own text.
func (d *messageDecoder) appendKey(dst, key []byte) (_ []byte, err error) {
	const ifInteger = "for a Java Long or Integer, use " + integerKeyField
	switch {
	case len(key) == 0:
		return append(dst, "null"...), nil
	case key[0] == 0:
		if d.key, err = d.unframe(d.key[:0], key); err != nil {
			return dst, fmt.Errorf("%w; %s", err, ifInteger)
		}
		key = d.key
	case key[0] == '{' || key[0] == '"':
	case scalar.HasControl(bytes.TrimSpace(key)):
		return dst, errors.New("is not text; " + ifInteger)
	default:
		return schema.AppendString(dst, key), nil
	}
	v, err := schema.ParseJSON(&d.keyParser, key)
	if err != nil { // such as a GUID in braces
		return schema.AppendString(dst, key), nil
	}
	if v, err = d.keyEnvelope.payloadOf(v); err != nil {
		return dst, err
	}
	return v.MarshalTo(dst), nil
}
