package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

const (
	fetchBytes      = 2 << 20 // a larger record batch still arrives, alone
	fetchWaitMillis = 200
	abortMarker     = 0 // the type of a control record
)

// Record is a Kafka record.
type Record struct {
	Offset     int64
	Time       time.Time
	Key, Value []byte
}

// Fetched is the committed records of one fetch, and the offset to ask for next.
type Fetched struct {
	Records []Record
	Next    int64
}

// Fetch reads from offset, and not past until. It speaks the protocol itself
// because kafka.Reader delivers aborted records and transaction markers, skips
// expired offsets in silence, and panics on what compaction leaves behind.
func Fetch(ctx context.Context, client *kafka.Client, topic string, partition int, offset, until int64) (Fetched, error) {
	answer, err := client.Transport.RoundTrip(ctx, client.Addr, &fetch.Request{
		ReplicaID: -1, SessionEpoch: -1, IsolationLevel: int8(kafka.ReadCommitted),
		MaxWaitTime: fetchWaitMillis, MinBytes: 1, MaxBytes: fetchBytes,
		Topics: []fetch.RequestTopic{{Topic: topic, Partitions: []fetch.RequestPartition{{
			Partition: int32(partition), FetchOffset: offset, PartitionMaxBytes: fetchBytes,
			CurrentLeaderEpoch: -1, LogStartOffset: -1,
		}}}},
	})
	if err != nil {
		return Fetched{}, err
	}
	response := answer.(*fetch.Response)
	switch {
	case response.ErrorCode != 0:
		return Fetched{}, kafka.Error(response.ErrorCode)
	case len(response.Topics) == 0 || len(response.Topics[0].Partitions) == 0:
		return Fetched{Next: offset}, nil // the broker is throttling us
	}
	return committed(&response.Topics[0].Partitions[0], offset, until)
}

// committed picks the records that a read-committed consumer may see.
func committed(response *fetch.ResponsePartition, offset, until int64) (Fetched, error) {
	if response.ErrorCode != 0 {
		return Fetched{}, kafka.Error(response.ErrorCode)
	}
	stream, ok := response.RecordSet.Records.(*protocol.RecordStream)
	if !ok || len(stream.Records) == 0 {
		return Fetched{Next: offset}, nil
	}
	// kafka-go hides where a batch ends. The broker sent the batch that spans
	// offset, so even if compaction emptied it, offset itself is dealt with.
	scan := recordScan{Fetched: Fetched{Next: offset + 1}, from: offset, until: until}
	aborted := slices.SortedFunc(slices.Values(response.AbortedTransactions), func(a, b fetch.ResponseTransaction) int {
		return cmp.Compare(a.FirstOffset, b.FirstOffset)
	})
	aborting := map[int64]bool{} // by producer
	reach := func(base int64) {
		for ; len(aborted) > 0 && aborted[0].FirstOffset <= base; aborted = aborted[1:] {
			aborting[aborted[0].ProducerID] = true
		}
		scan.Next = max(scan.Next, base+1)
	}
	for _, records := range stream.Records {
		var err error
		switch batch := records.(type) {
		case *protocol.ControlBatch:
			reach(batch.BaseOffset)
			var abort bool
			if abort, err = isAbort(batch); abort {
				delete(aborting, batch.ProducerID)
			}
		case *protocol.RecordBatch:
			reach(batch.BaseOffset)
			err = scan.read(batch, batch.Attributes.Transactional() && aborting[batch.ProducerID])
		default:
			err = scan.read(batch, false)
		}
		if err != nil {
			return Fetched{}, fmt.Errorf("read the records after offset %d: %w", offset, err)
		}
	}
	scan.Next = min(scan.Next, until)
	return scan.Fetched, nil
}

func isAbort(batch *protocol.ControlBatch) (bool, error) {
	record, err := batch.ReadRecord()
	if errors.Is(err, io.EOF) {
		return false, nil // compaction removed the marker, after all that it applied to
	} else if err != nil {
		return false, err
	}
	marker, err := protocol.ReadControlRecord(record)
	return err == nil && marker.Type == abortMarker, err
}

// recordScan copies the records from an offset up to another out of kafka-go's pages.
type recordScan struct {
	Fetched
	from, until int64
	slab        []byte
}

func (s *recordScan) read(records protocol.RecordReader, aborted bool) error {
	for {
		record, err := records.ReadRecord()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		s.Next = max(s.Next, record.Offset+1)
		m := Record{Offset: record.Offset, Time: record.Time}
		if m.Key, err = s.copy(record.Key); err != nil {
			return err
		}
		if m.Value, err = s.copy(record.Value); err != nil {
			return err
		}
		if !aborted && m.Offset >= s.from && m.Offset < s.until {
			if len(s.Records) == cap(s.Records) { // append would grow it in small steps
				s.Records = slices.Grow(s.Records, 3*len(s.Records))
			}
			s.Records = append(s.Records, m)
		}
	}
}

func (s *recordScan) copy(b protocol.Bytes) ([]byte, error) {
	if b == nil {
		return nil, nil
	}
	n := b.Len()
	if n > len(s.slab) {
		s.slab = make([]byte, max(n, 256<<10))
	}
	out := s.slab[:n:n]
	s.slab = s.slab[n:]
	_, err := io.ReadFull(b, out)
	return out, errors.Join(err, b.Close())
}
