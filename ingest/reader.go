package ingest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/segmentio/kafka-go"
)

// maxBuffered is how many bytes of messages force a commit before its time.
const maxBuffered = 32 << 20

// partitionReader reads one partition for the length of one generation.
type partitionReader struct {
	*consumer
	partition  Partition
	generation *kafka.Generation

	committer Committer
	decoder   *jsonDecoder
	durable   int64 // the committer's position
	next      int64 // the offset to fetch
	buffered  int
	since     time.Time // when the buffer was last empty
}

func (r *partitionReader) run(ctx context.Context) error {
	until := int64(math.MaxInt64)
	if r.Until != nil {
		until = r.Until[r.partition]
	}
	var err error
	if r.committer, err = r.Open(r.partition); err != nil {
		return err
	}
	if err := r.resume(); err != nil {
		return err
	}
	r.decoder = newJSONDecoder(r.Fields)
	var fetching outage
	for ctx.Err() == nil && r.durable < until {
		if r.next == r.durable {
			r.since = time.Now()
		}
		got, err := r.fetchOrSkip(ctx, until)
		switch {
		case err == nil:
			fetching, err = outage{}, r.add(got)
		case ctx.Err() != nil:
			err = nil
		default:
			if err = fetching.failed(r.log, fmt.Errorf("fetch %s: %w", r.partition, err), r.Until == nil); err == nil {
				pause(ctx, retryPause)
			}
		}
		if err == nil && (r.next >= until || r.buffered > maxBuffered || time.Since(r.since) >= r.opts.CommitEvery) {
			err = r.commit()
		}
		if err != nil {
			return err
		}
	}
	return r.commit()
}

// fetchOrSkip fetches, and passes over expired records if nothing was ever
// read. At any later point that would lose events, so it is an error.
func (r *partitionReader) fetchOrSkip(ctx context.Context, until int64) (fetched, error) {
	got, err := r.fetch(ctx, r.partition, r.next, until)
	if !errors.Is(err, kafka.OffsetOutOfRange) {
		return got, err
	}
	bounds := [2]int64{kafka.FirstOffset, kafka.LastOffset}
	for i, which := range bounds {
		offsets, err := r.offsets(ctx, []Partition{r.partition}, which)
		if err != nil {
			return got, err
		}
		bounds[i] = offsets[r.partition]
	}
	switch first, last := bounds[0], bounds[1]; {
	case r.next == 0:
		return fetched{next: first}, nil
	case r.next < first:
		err = permanent{fmt.Errorf("offsets %d to %d expired before they were read; to go on without them, start from an empty store", r.next, first-1)}
	case r.next > last:
		err = permanent{fmt.Errorf("the store has read to offset %d, but the partition ends at %d; if the topic was recreated, start from an empty store", r.next, last)}
	}
	return got, err
}

func (r *partitionReader) add(got fetched) error {
	if got.next == r.next {
		return nil
	}
	batch := &Batch{End: got.next, source: Place{Topic: r.partition.Topic, Partition: r.partition.ID}, messages: got.messages[:0]}
	for _, m := range got.messages {
		r.buffered += len(m.value)
		if err := r.decoder.add(m.value); err != nil {
			batch.Rejected = append(batch.Rejected, m.reject(batch.source, err.Error()))
		} else {
			batch.positions, batch.messages = append(batch.positions, m.offset), append(batch.messages, m)
		}
	}
	r.next = got.next
	return r.decoder.finish(batch).deliver(r.committer.Add)
}

func (r *partitionReader) commit() error {
	if r.next == r.durable {
		return nil
	}
	if err := r.committer.Commit(); err != nil {
		return fmt.Errorf("commit %s: %w", r.partition, err)
	}
	if err := r.resume(); err != nil {
		return err
	}
	offsets := map[string]map[int]int64{r.partition.Topic: {r.partition.ID: r.durable}}
	if err := r.generation.CommitOffsets(offsets); err != nil {
		r.log.Debug("the offset for lag monitors was not committed", "partition", r.partition.String(), "error", err)
	}
	return nil
}

func (r *partitionReader) resume() (err error) {
	if r.durable, err = r.committer.Position(); err != nil {
		return fmt.Errorf("resume %s: %w", r.partition, err)
	}
	r.next, r.buffered = r.durable, 0
	return nil
}
