package ddcflow

import (
	"context"
	"errors"
	"sync"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/store"
)

// Feed fills the store from something other than Kafka. Run in RoleFit, without
// source.kafka, then fits it. A Feed is safe for concurrent use, and several
// processes may feed one stream.
type Feed struct {
	pipeline  *pipeline
	partition ingest.Partition
	mutex     sync.Mutex
	chain     *store.Chain
}

// OpenFeed opens a stream in the store. Like a topic, each stream keeps periods
// open until its own events have passed them.
func OpenFeed(ctx context.Context, c *Config, stream string) (*Feed, error) {
	return with(c, nil, func(p *pipeline) (*Feed, error) {
		switch {
		case stream == "":
			return nil, errors.New("the stream needs a name")
		case c.Source.Kafka != nil:
			return nil, fault.At("source.kafka", "a store is filled either from Kafka or by feeds; remove this section")
		case c.Panel.Time == "":
			return nil, needsTime()
		}
		s, err := p.openStore(ctx)
		if err != nil {
			return nil, err
		}
		f := &Feed{pipeline: p, partition: ingest.Partition{Topic: stream}}
		f.chain = s.Chain(f.partition)
		return f, s.View(nil, p.newFolder).Accepts(ctx)
	})
}

// Append returns once JSON messages are durable, those that it set aside
// included. After an error they may or may not be stored, so they must be sent
// again; with panel.event_id, that counts no event twice.
func (f *Feed) Append(ctx context.Context, messages [][]byte) ([]ingest.Rejected, error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	for won := len(messages) == 0; !won; {
		tip, err := f.chain.Tip(ctx)
		if err != nil {
			return nil, err
		}
		commit, err := f.fold(messages, tip.Position.Offset)
		if err != nil {
			return nil, err
		}
		if won, err = f.chain.Append(ctx, commit); won || err != nil {
			return commit.Rejected, err
		}
	}
	return nil, nil
}

func (f *Feed) fold(messages [][]byte, offset int64) (commit store.Commit, err error) {
	folder, err := f.pipeline.newFolder()
	if err != nil {
		return commit, err
	}
	err = ingest.Decode(messages, f.partition, offset, folder.Fields(), func(b *ingest.Batch) error {
		rejected, err := folder.Add(b)
		commit.End, commit.Rejected = b.End, append(commit.Rejected, rejected...)
		return err
	})
	if err == nil {
		commit.Progress = folder.Progress()
		commit.Events, err = folder.MarshalBinary()
	}
	return commit, err
}
