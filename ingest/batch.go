package ingest

import (
	"fmt"
	"hash/crc32"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/ddcflow/ddcflow/internal/broker"
)

// batchRows is the most rows in a batch from a file.
const batchRows = 8192

// Batch is a run of events from one file or one partition. It is valid only
// during the call that it is passed to; retain Record to keep the events.
type Batch struct {
	Record   arrow.Record
	Rejected []Rejected // what could not be decoded
	Skipped  []string   // some of the fields that were there but not asked for

	// End is where a Kafka batch leaves its partition.
	End Position
	// Loss, if not empty, says which records Kafka no longer had before this batch.
	Loss string

	source    Place
	positions []int64 // each row's line or offset
	messages  []message
	borrowed  bool // messages is the start of the fetched records, not a copy
}

// keep notes the record of the next row. Rows are mostly the fetched records one for one.
func (b *Batch) keep(m *message) {
	b.positions = append(b.positions, m.Offset)
	if n := len(b.messages); b.borrowed && n < cap(b.messages) && &b.messages[:n+1][n] == m {
		b.messages = b.messages[:n+1]
		return
	}
	if b.borrowed {
		b.messages, b.borrowed = append(make([]message, 0, cap(b.messages)), b.messages...), false
	}
	b.messages = append(b.messages, *m)
}

// Position is how far a partition has been read. Its zero value is the oldest
// record that Kafka has.
type Position struct {
	// Offset is the next to read. It is past aborted records and markers too.
	Offset int64 `json:"offset"`
	// Witness is the offset of the last record read, and Checksum, unless 0, is
	// of its content. They tell a recreated topic from the one that was read.
	Witness  int64  `json:"witness"`
	Checksum uint32 `json:"checksum"`
}

func checksum(m message) uint32 {
	sum := crc32.Update(crc32.ChecksumIEEE(m.Key), crc32.IEEETable, m.Value)
	return max(1, sum^uint32(m.Time.UnixMilli()))
}

// passed returns the position just after m.
func passed(m message) Position {
	return Position{Offset: m.Offset + 1, Witness: m.Offset, Checksum: checksum(m)}
}

type message = broker.Record

// Place is where an event was read: a file and a line, or a topic, a partition
// and an offset. In Parquet and Arrow, Line counts rows from 1.
type Place struct {
	File      string `json:"file,omitempty"`
	Line      int64  `json:"line,omitempty"`
	Topic     string `json:"topic,omitempty"`
	Partition int    `json:"partition"`
	Offset    int64  `json:"offset"`
}

func (p Place) String() string {
	switch {
	case p.Topic != "":
		return fmt.Sprintf("%s[%d]@%d", p.Topic, p.Partition, p.Offset)
	case p.File != "":
		return fmt.Sprintf("%s:%d", p.File, p.Line)
	}
	return fmt.Sprintf("row %d", p.Line)
}

func (p Place) at(position int64) Place {
	if p.Topic != "" {
		p.Offset = position
	} else {
		p.Line = position
	}
	return p
}

// Rejected is a message or a line that was set aside.
type Rejected struct {
	Place
	Reason string `json:"reason"`
	Key    []byte `json:"key,omitempty"`   // of a Kafka record
	Value  []byte `json:"value,omitempty"` // of a Kafka record
}

func (r Rejected) Error() string { return r.String() + ": " + r.Reason }

// Place returns where a row was read.
func (b *Batch) Place(row int) Place {
	if b.positions == nil {
		return Place{Line: int64(row) + 1}
	}
	return b.source.at(b.positions[row])
}

// Received returns the timestamp of a row's Kafka record, or the zero time.
func (b *Batch) Received(row int) time.Time {
	if b.messages == nil {
		return time.Time{}
	}
	return b.messages[row].Time
}

// Reject describes a row that a later stage refuses.
func (b *Batch) Reject(row int, reason string) Rejected {
	if b.messages == nil {
		return Rejected{Place: b.Place(row), Reason: reason}
	}
	return reject(b.messages[row], b.source, reason)
}

func reject(m message, source Place, reason string) Rejected {
	return Rejected{
		Place: source.at(m.Offset), Reason: reason,
		Key: append([]byte(nil), m.Key...), Value: append([]byte(nil), m.Value...),
	}
}

// deliver passes the batch to handle, and then releases it.
func (b *Batch) deliver(handle func(*Batch) error) error {
	defer b.Record.Release()
	return handle(b)
}

// wanted returns a test for the fields to decode. No names means all.
func wanted(names []string) func(string) bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return func(name string) bool { return len(set) == 0 || set[name] }
}

// newRecord takes over the arrays.
func newRecord(names []string, arrays []arrow.Array, rows int) arrow.Record {
	fields := make([]arrow.Field, len(names))
	for i, a := range arrays {
		fields[i] = arrow.Field{Name: names[i], Type: a.DataType(), Nullable: true}
		defer a.Release()
	}
	return array.NewRecord(arrow.NewSchema(fields, nil), arrays, int64(rows))
}
