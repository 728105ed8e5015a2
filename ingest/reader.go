package ingest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
)

// maxBuffered is how many bytes of messages force a commit before its time.
const maxBuffered = 32 << 20

// partitionReader reads one partition for the length of one generation.
type partitionReader struct {
	*consumer
	partition  Partition
	generation *kafka.Generation // nil outside the group

	committer Committer
	decoder   *messageDecoder
	next      Position
	pending   bool // something was added since the last commit
	buffered  int
	since     time.Time // when the buffer was last empty
	positions []int64   // room for a batch's, which last only as long as it does
}

func (r *partitionReader) open() (err error) {
	if r.committer, err = r.Open(r.partition); err != nil {
		return err
	}
	r.decoder = newMessageDecoder(r.opts, r.partition.Topic, r.Fields, r.registry)
	return r.resume()
}

func (r *partitionReader) run(ctx context.Context) error {
	until := int64(math.MaxInt64)
	if r.Until != nil {
		until = r.Until[r.partition]
	}
	if err := r.open(); err != nil {
		return err
	}
	var failing outage
	for trusted := false; ctx.Err() == nil && r.next.Offset < until; {
		if !r.pending {
			r.since = time.Now()
		}
		var err error
		if trusted {
			err = r.advance(ctx, until)
		} else {
			err = r.reconcile(ctx)
		}
		switch trusted = err == nil; {
		case err == nil:
			failing = outage{}
		case ctx.Err() != nil && !isPermanent(err):
		default:
			if err = failing.failed(r.log, err, r.Until == nil); err != nil {
				return errors.Join(err, r.commit())
			}
			pause(ctx, retryPause)
		}
		if r.next.Offset >= until || r.buffered > maxBuffered || time.Since(r.since) >= r.opts.CommitEvery {
			if err := r.commit(); err != nil {
				return err
			}
		}
	}
	return r.commit()
}

func (r *partitionReader) advance(ctx context.Context, until int64) error {
	got, err := r.fetch(ctx, r.partition, r.next.Offset, until)
	if err != nil {
		return fmt.Errorf("fetch %s: %w", r.partition, err)
	}
	if got.Next == r.next.Offset {
		return nil
	}
	if err := r.decoder.prepare(ctx, got.Records); err != nil {
		return fmt.Errorf("read %s: %w", r.partition, err)
	}
	end := r.next
	if len(got.Records) > 0 {
		end = passed(got.Records[len(got.Records)-1])
	}
	end.Offset = got.Next
	return r.add(&Batch{End: end}, got.Records)
}

// add splits the batch where it would grow too large.
func (r *partitionReader) add(batch *Batch, messages []message) error {
	batch.source = Place{Topic: r.partition.Topic, Partition: r.partition.ID}
	r.positions = slices.Grow(r.positions, len(messages))
	batch.positions, batch.messages, batch.borrowed = r.positions, messages[:0:len(messages)], true
	for i := range messages {
		m := &messages[i]
		r.buffered += len(m.Value)
		if r.decoder.add(batch, m); r.decoder.full() && m.Offset+1 < batch.End.Offset {
			part := *batch
			*batch, part.End = Batch{End: part.End, source: part.source}, passed(*m)
			if err := r.deliver(&part); err != nil {
				return err
			}
		}
	}
	return r.deliver(batch)
}

func (r *partitionReader) deliver(batch *Batch) error {
	if err := r.decoder.finish(batch, r.decoder.columns).deliver(r.committer.Add); err != nil {
		r.pending = false // the committer's buffer may hold part of the batch
		return permanent{err}
	}
	r.next, r.pending = batch.End, true
	return nil
}

func (r *partitionReader) commit() error {
	if !r.pending {
		return nil
	}
	r.pending, r.buffered = false, 0
	if err := r.committer.Commit(); err != nil {
		return permanent{fmt.Errorf("commit %s: %w", r.partition, err)}
	}
	if err := r.resume(); err != nil || r.generation == nil {
		return err
	}
	offsets := map[string]map[int]int64{r.partition.Topic: {r.partition.ID: r.next.Offset}}
	if err := r.generation.CommitOffsets(offsets); err != nil {
		r.log.Debug("the offset for lag monitors was not committed", "partition", r.partition.String(), "error", err)
	}
	return nil
}

func (r *partitionReader) resume() (err error) {
	if r.next, err = r.committer.Position(); err != nil {
		return permanent{fmt.Errorf("resume %s: %w", r.partition, err)}
	}
	return nil
}
