package ingest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/segmentio/kafka-go"
)

// Sample passes the oldest records of each partition to handle, up to a number
// of offsets in each. It joins no group and commits nothing. No fields means all.
func (k *Kafka) Sample(ctx context.Context, fields []string, offsets int64, handle func(*Batch) error) error {
	ends, err := k.Ends(ctx)
	if err != nil {
		return err
	}
	partitions := slices.SortedFunc(maps.Keys(ends), func(a, b Partition) int { return strings.Compare(a.String(), b.String()) })
	firsts, err := k.offsets(ctx, partitions, kafka.FirstOffset)
	for i := 0; i < len(partitions) && err == nil; i++ {
		p := partitions[i]
		open := func(Partition) (Committer, error) { return sampler{Position{Offset: firsts[p]}, handle}, nil }
		r := &partitionReader{consumer: &consumer{Kafka: k, ConsumeOptions: ConsumeOptions{Fields: fields, Open: open}}, partition: p}
		err = r.open()
		for until := min(ends[p], firsts[p]+offsets); err == nil && r.next.Offset < until; {
			err = retry(ctx, patience, func() error { return errors.Join(ctx.Err(), r.advance(ctx, until)) })
		}
	}
	return err
}

// sampler is a Committer that keeps nothing.
type sampler struct {
	start  Position
	handle func(*Batch) error
}

func (s sampler) Position() (Position, error) { return s.start, nil }
func (s sampler) Add(b *Batch) error          { return s.handle(b) }
func (s sampler) Commit() error               { return nil }
