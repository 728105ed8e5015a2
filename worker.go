package ddcflow

import (
	"context"
	"errors"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/store"
	"github.com/ddcflow/ddcflow/internal/wire"
)

func (r *runner) consume(ctx context.Context, until map[ingest.Partition]int64) error {
	folder, err := r.newFolder()
	if err != nil {
		return err
	}
	return r.kafka.Consume(ctx, ingest.ConsumeOptions{Fields: folder.Fields(), Until: until, Open: func(p ingest.Partition) (ingest.Committer, error) {
		return &committer{runner: r, live: ctx, topic: p.Topic, chain: r.store.Chain(p)}, nil
	}})
}

// committer folds one partition's batches, and appends them to its chain.
type committer struct {
	*runner
	live     context.Context
	topic    string
	chain    *store.Chain
	folder   *features.Folder // nil while the buffer is empty
	commit   store.Commit
	failures int // in a row
	alarmed  time.Time
}

const (
	storeTimeout = time.Minute
	storeTries   = 6       // with doubling pauses, about half a minute
	largeCommit  = 1 << 20 // bytes; after a smaller one, a burst's memory is let go
)

// call uses the store even while the run is stopping, which is when the last commit is made.
func (c *committer) call(use func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.live), storeTimeout)
	defer cancel()
	return use(ctx)
}

// endure waits after a failure of the store, and reports whether to try again.
func (c *committer) endure(err error) bool {
	if c.failures++; c.failures >= storeTries || c.opts.Drain || errors.Is(err, store.ErrDamaged) {
		return false
	}
	c.log.Warn("the store failed; trying again", "error", err)
	return sleep(c.live, time.Second<<(c.failures-1))
}

func (c *committer) Position() (ingest.Position, error) {
	for {
		var tip store.Tip
		err := c.call(func(ctx context.Context) (err error) {
			tip, err = c.chain.Tip(ctx)
			return err
		})
		if err == nil || !c.endure(err) {
			return tip.Position, err
		}
	}
}

func (c *committer) Add(b *ingest.Batch) (err error) {
	if c.folder == nil {
		c.folder, _ = c.spare.Get().(*features.Folder)
	}
	if c.folder == nil {
		if c.folder, err = c.newFolder(); err != nil {
			return err
		}
	}
	rejected, err := c.folder.Add(b)
	if c.commit.End, c.commit.Rejected = b.End, append(c.commit.Rejected, rejected...); b.Loss != "" {
		c.commit.Losses = append(c.commit.Losses, b.Loss)
	}
	return err
}

// Commit drops the buffer when the store fails, too: the records are then read again.
func (c *committer) Commit() (err error) {
	commit, folder := c.commit, c.folder
	c.commit, c.folder, commit.Progress = store.Commit{}, nil, folder.Progress()
	if commit.Events, err = folder.MarshalBinary(); err != nil {
		return err
	}
	defer wire.Return(commit.Events)
	if len(commit.Events) > largeCommit {
		folder.Reset()
		c.spare.Put(folder)
	}
	var won bool
	err = c.call(func(ctx context.Context) (err error) {
		won, err = c.chain.Append(ctx, commit)
		return err
	})
	if err != nil {
		if c.endure(err) {
			return nil
		}
		return err
	}
	if c.failures = 0; !won {
		c.log.Debug("another worker committed these records first", "topic", c.topic)
		return nil
	}
	c.metrics.Committed(c.topic, commit.Progress.Events, commit.Rejected)
	rejected := int64(len(commit.Rejected))
	if total := rejected + commit.Progress.Events; highShare(rejected, total) && time.Since(c.alarmed) > time.Minute {
		c.alarmed = time.Now()
		c.log.Warn("a high share of messages is rejected; `ddcflow rejected` lists them",
			"rejected", rejected, "of", total, "first", commit.Rejected[0].Error())
	}
	return nil
}

// sleep reports whether ctx is still live afterwards.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// watchLag measures every partition, whichever worker reads it.
func (r *runner) watchLag(ctx context.Context) error {
	chains := map[ingest.Partition]*store.Chain{}
	measure := func() error {
		if r.kafka == nil {
			_, err := r.store.ID(ctx)
			return err
		}
		ends, err := r.kafka.Ends(ctx)
		for p, end := range ends {
			if chains[p] == nil {
				chains[p] = r.store.Chain(p)
			}
			tip, err := chains[p].Tip(ctx)
			if err != nil {
				return err
			}
			r.metrics.Lag(p, max(0, end-tip.Position.Offset))
		}
		return err
	}
	for {
		r.metrics.Reached(measure())
		if !sleep(ctx, min(r.commitEvery(), 5*time.Second)) {
			return nil
		}
	}
}
