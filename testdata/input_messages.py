"""Print JSON events again as the messages that Confluent's serializers make of them."""

import base64
import importlib
import json
import sys
import tempfile
from datetime import UTC, datetime
from decimal import Decimal
from importlib.resources import files
from pathlib import Path

import pyarrow as pa
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from grpc_tools import protoc

registry = SchemaRegistryClient({"url": sys.argv[1]})
events = [{"city": None} | json.loads(line) for line in sys.argv[2].splitlines()]
written: dict[str, list[dict[str, str]]] = {}
BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}


def encode(serializer, topic, value, field=MessageField.VALUE):
    return serializer(value, SerializationContext(topic, field))


def emit(topic, value, key=b""):
    message = {"key": base64.b64encode(key).decode(), "value": base64.b64encode(value).decode()}
    written.setdefault(topic, []).append(message)


def refer(name, subject, text, kind):
    registry.register_schema(subject, Schema(text, kind))
    return [SchemaReference(name, subject, 1)]


def when(event):
    return datetime.fromisoformat(event["ts"]).replace(tzinfo=UTC)


def exact(event):
    return None if event["price"] is None else Decimal(str(event["price"]))


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": k, "type": v} for k, v in fields.items()]}


def avro(schema, references=()):
    return AvroSerializer(registry, Schema(json.dumps(schema), "AVRO", list(references)), conf=BY_TOPIC)


DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": 3}


def write_avro():
    """The second version reorders fields, adds one and changes types."""
    place = refer("Place", "place", json.dumps(record("Place", city=["null", "string"])), "AVRO")
    millis = {"type": "long", "logicalType": "timestamp-millis"}
    action = {"type": "enum", "name": "Action", "symbols": ["renew", "cancel"]}
    tags = {"type": "array", "items": "string"}
    first = avro(record("Event", ts=millis, action=action, price=["null", "float"], place="Place"), place)
    date = {"type": "int", "logicalType": "date"}
    second = avro(record("Event", tags=tags, place="Place", price=[DECIMAL, "null"], action="string", ts=date), place)
    for i, e in enumerate(events):
        row = e | {"ts": when(e), "place": {"city": e["city"]}, "tags": ["x", "y"]}
        if i % 2:
            value = encode(second, "avro", row | {"ts": when(e).date(), "price": exact(e)})
        else:
            value = encode(first, "avro", row)
        emit("avro", value, encode(avro({"type": "long"}), "avro", e["user"], MessageField.KEY))


def write_debezium():
    days = {"type": "int", "connect.name": "io.debezium.time.Date"}
    row = record("Value", ts=days, action="string", price=["null", DECIMAL], city=["null", "string"])
    source = record("Source", connector="string")
    values = avro(record("Envelope", before=["null", row], after=["null", "Value"], source=source, op="string"))
    keys = avro(record("Key", id="long"))
    for e in events:
        after = e | {"ts": int(when(e).timestamp()) // 86400, "price": exact(e)}
        change = {"before": None, "after": after, "source": {"connector": "postgresql"}, "op": "c"}
        emit("debezium", encode(values, "debezium", change), encode(keys, "debezium", {"id": e["user"]}, MessageField.KEY))


PLACE_PROTO = """syntax = "proto3"; package shop; import "google/protobuf/wrappers.proto";
message Place { google.protobuf.StringValue city = 1; }"""
EVENT_PROTO = """syntax = "proto3"; package shop; import "place.proto"; import "google/protobuf/timestamp.proto";
message Other {}
message Billing {
  message Event {
    enum Action { ACTION_UNSPECIFIED = 0; RENEW = 1; CANCEL = 2; }
    int64 user = 1; google.protobuf.Timestamp ts = 2; Action action = 3;
    optional double price = 4; Place place = 5; repeated string tags = 6;
  }
}"""


def write_protobuf(folder):
    """The client registers descriptors; a registry hands out source text, so both are written."""
    (folder / "place.proto").write_text(PLACE_PROTO)
    (folder / "event.proto").write_text(EVENT_PROTO)
    includes = [f"-I{folder}", f"-I{files('grpc_tools') / '_proto'}"]
    assert protoc.main(["protoc", *includes, f"--python_out={folder}", "place.proto", "event.proto"]) == 0
    sys.path.insert(0, str(folder))
    event = importlib.import_module("event_pb2").Billing.Event
    serializer = ProtobufSerializer(event, registry, BY_TOPIC)
    place = refer("place.proto", "shop/place", PLACE_PROTO, "PROTOBUF")
    as_text = registry.register_schema("text-value", Schema(EVENT_PROTO, "PROTOBUF", place))
    for e in events:
        city = {} if e["city"] is None else {"city": {"value": e["city"]}}
        message = event(user=e["user"], ts=when(e), action=e["action"].upper(), price=e["price"], place=city, tags=["x"])
        value = encode(serializer, "protobuf", message)
        emit("protobuf", value)
        emit("protobuf-text", b"\0" + as_text.to_bytes(4) + value[5:])


def write_json():
    place = refer("place.json", "place-json", json.dumps({"type": "object"}), "JSON")
    schema = {"title": "Event", "type": "object", "properties": {"place": {"$ref": "place.json"}}}
    serializer = JSONSerializer(Schema(json.dumps(schema), "JSON", place), registry, conf=BY_TOPIC)
    for e in events:
        emit("json", encode(serializer, "json", e | {"place": {"city": e["city"]}}))


def write_arrow():
    table = pa.Table.from_pylist([e | {"ts": when(e)} for e in events])
    for part in table.to_batches(max_chunksize=3):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_batch(part)
        emit("arrow", sink.getvalue().to_pybytes())


write_avro()
write_debezium()
with tempfile.TemporaryDirectory() as scratch:
    write_protobuf(Path(scratch))
write_json()
write_arrow()
json.dump(written, sys.stdout)
