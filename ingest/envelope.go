package ingest

import (
	"errors"
	"fmt"

	"github.com/valyala/fastjson"

	"github.com/ddcflow/ddcflow/internal/schema"
)

// changeField holds Debezium's envelope, as in $change.source.ts_ms.
const changeField = "$change"

const (
	deletesSkip = "skip"
	deletesRead = "read"
)

var (
	errNoEvent = errors.New("there is nothing to read") // and nothing to reject
	errDelete  = errors.New("a row was deleted")
)

func deleteReason(setting string) string {
	return "this is a Debezium delete, which may or may not be an event; set " + setting + " to skip or read"
}

// envelopeKeys has a key of everything that open does not pass as it is.
var envelopeKeys = map[string]bool{"payload": true, "op": true, "__deleted": true}

// envelope takes events out of the wrappers of Kafka Connect and Debezium.
type envelope struct {
	deletes                 string
	keepConnect, keepChange bool // the fields in use are named from outside the wrapper
	showChange              bool

	payload []byte
	parser  fastjson.Parser
}

// payloadOf returns v itself, unless it is an envelope of Kafka Connect.
func (e *envelope) payloadOf(v *fastjson.Value) (_ *fastjson.Value, err error) {
	if e.keepConnect || !schema.IsConnect(v) {
		return v, nil
	}
	if e.payload, err = schema.AppendConnect(e.payload[:0], v); err != nil {
		return nil, err
	}
	return schema.ParseJSON(&e.parser, e.payload)
}

// open returns the event, and Debezium's envelope if there is one and it is wanted.
func (e *envelope) open(outer *fastjson.Value) (event *fastjson.Object, change *fastjson.Value, err error) {
	v, err := e.payloadOf(outer)
	switch {
	case err != nil:
		return nil, nil, err
	case v != outer && v.Type() == fastjson.TypeNull: // a tombstone
		return nil, nil, errNoEvent
	case v.Type() != fastjson.TypeObject:
		return nil, nil, fmt.Errorf("an event is a JSON object, but this is of type %s", v.Type())
	}
	row, deleted := v, false
	switch op := changeOperation(v); {
	case op == 0:
		flag := v.Get("__deleted") // from the transform that takes off the envelope
		deleted = flag != nil && (flag.Type() == fastjson.TypeTrue || string(flag.GetStringBytes()) == "true")
	case e.keepChange:
	case op == 'm', op == 't' && e.deletes != "": // a message in the log, or a truncation
		return nil, nil, errNoEvent
	case op == 'd' || op == 't':
		row, deleted = v.Get("before"), true
	default:
		row = v.Get("after")
	}
	switch {
	case deleted && e.deletes == deletesSkip:
		return nil, nil, errNoEvent
	case deleted && e.deletes != deletesRead:
		return nil, nil, errDelete
	case row.GetObject() == nil:
		return nil, nil, errors.New("the Debezium change holds no row as an object")
	case row != v && e.showChange:
		change = v
	}
	return row.GetObject(), change, nil
}

// changeOperation returns the op of a Debezium change, and else 0.
func changeOperation(v *fastjson.Value) byte {
	switch op := v.GetStringBytes("op"); string(op) {
	case "c", "r", "u", "d":
		if v.GetObject("source") != nil && (v.Exists("after") || v.Exists("before")) {
			return op[0]
		}
	case "t", "m":
		if v.Exists("source", "connector") {
			return op[0]
		}
	}
	return 0
}
