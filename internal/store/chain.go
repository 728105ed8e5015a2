package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
)

// Chain appends to one partition's commits. It is not safe for concurrent use.
type Chain struct {
	store *Store
	under *checkpoint // the newest when tip was last confirmed; nil before that
	tip   Tip
}

// Chain returns a partition's chain. Call Tip before each Append.
func (s *Store) Chain(p ingest.Partition) *Chain {
	return &Chain{store: s, tip: Tip{Topic: p.Topic, Partition: p.ID}}
}

// Tip finds the end of the chain.
func (c *Chain) Tip(ctx context.Context) (Tip, error) {
	for tip := c.tip; ; {
		var failure error
		if c.under != nil {
			tip, failure = c.store.follow(ctx, tip, nil)
		}
		newest, err := c.store.newest(ctx, c.under)
		if err != nil {
			return tip, err
		}
		if newest == c.under {
			c.tip = tip
			return tip, failure
		}
		c.under, c.tip = newest, newest.tip(c.tip.Of())
		tip = c.tip
	}
}

// Commit is what was read since the tip.
type Commit struct {
	End      ingest.Position
	Events   []byte // from a Folder's MarshalBinary
	Progress features.Progress
	Rejected []ingest.Rejected
	Losses   []string
}

// Append adds a commit after the tip. It reports false if another was there
// first, or a checkpoint has passed it; nothing of this one then counts. After
// an error it may or may not count. In every case, Tip says where to go on.
func (c *Chain) Append(ctx context.Context, commit Commit) (bool, error) {
	l := link{First: c.tip.Next, Tip: c.tip}
	l.Next += max(1, commit.End.Offset-l.Position.Offset)
	l.Position, l.Written, l.Losses = commit.End, time.Now().UTC(), slices.Concat(l.Losses, commit.Losses)
	if p := commit.Progress; p.Events > 0 {
		if l.Recent = p.Recent; l.Events == 0 || p.Newest > l.Newest {
			l.Newest = p.Newest
		}
	}
	l.Events, l.Rejected = l.Events+commit.Progress.Events, l.Rejected+int64(len(commit.Rejected))
	var lines bytes.Buffer
	for _, r := range commit.Rejected {
		if err := json.NewEncoder(&lines).Encode(r); err != nil {
			return false, err
		}
	}
	err := c.store.create(ctx, numbered(chainFolder(l.Of()), l.First), l, hurry, lines.Bytes(), commit.Events)
	if errors.Is(err, fs.ErrExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	newest, err := c.store.newest(ctx, c.under)
	if err != nil {
		return false, err
	}
	if covered := newest.tip(l.Of()); covered.Next > l.First && !covered.Written.Equal(l.Written) {
		return false, nil
	}
	c.tip = l.Tip
	return true, nil
}
