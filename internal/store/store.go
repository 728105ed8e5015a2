// Package store keeps what has been read from Kafka, exactly once.
//
// Each partition has a chain of commits. A commit is one immutable file, named
// by where it starts and created only if absent, so of two workers that read
// the same records only one is counted. A checkpoint replaces the start of
// every chain by one snapshot. docs/formats.md has the layout.
package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/blob"
)

// Store is safe for concurrent use, also by several processes.
type Store struct{ bucket blob.Bucket }

// New returns the store in a bucket, which may be empty.
func New(bucket blob.Bucket) *Store { return &Store{bucket} }

// Tip is the end of a partition's chain, and the totals up to there.
type Tip struct {
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	// Next names the next commit. It is the Kafka offset, unless the topic was
	// recreated: it never goes back.
	Next     int64           `json:"next"`
	Position ingest.Position `json:"position"`
	Events   int64           `json:"events"`
	Rejected int64           `json:"rejected"`
	// Newest is the latest event time, and Recent a typical one at the tip.
	Newest  int64     `json:"newest"`
	Recent  int64     `json:"recent"`
	Losses  []string  `json:"losses,omitempty"`
	Written time.Time `json:"written"`
}

// Of returns the tip's partition.
func (t Tip) Of() ingest.Partition { return ingest.Partition{Topic: t.Topic, ID: t.Partition} }

// link is the header of a commit. Its sections are the rejected messages, as
// JSON lines, and the folded events.
type link struct {
	First int64 `json:"first"`
	Tip
}

// checkpoint covers every chain up to its tip. Number 0 is the empty store.
type checkpoint struct {
	Number   int64    `json:"number"`
	Tips     []Tip    `json:"tips"`
	Snapshot string   `json:"snapshot"`
	Archives []string `json:"archives"` // of rejected messages, oldest first
}

const (
	commits     = "commits"
	checkpoints = "checkpoints"
	snapshots   = "snapshots"
)

func (c *checkpoint) tip(p ingest.Partition) Tip {
	if i := slices.IndexFunc(c.Tips, func(t Tip) bool { return t.Of() == p }); i >= 0 {
		return c.Tips[i]
	}
	return Tip{Topic: p.Topic, Partition: p.ID}
}

func chainFolder(p ingest.Partition) string {
	return fmt.Sprintf("%s/%s-%d", commits, url.QueryEscape(p.Topic), p.ID)
}

func numbered(folder string, n int64) string { return fmt.Sprintf("%s/%020d", folder, n) }

// numbers lists the files of a folder that numbered named.
func (s *Store) numbers(ctx context.Context, folder string) ([]int64, error) {
	names, err := s.bucket.List(ctx, folder)
	var found []int64
	for _, name := range names {
		if n, err := strconv.ParseInt(name, 10, 64); err == nil && numbered("", n) == "/"+name {
			found = append(found, n)
		}
	}
	return found, err
}

func (s *Store) newestNumber(ctx context.Context) (int64, error) {
	found, err := s.numbers(ctx, checkpoints)
	return slices.Max(append(found, 0)), err
}

// newest returns the newest checkpoint. known, which may be nil, saves reading it.
func (s *Store) newest(ctx context.Context, known *checkpoint) (*checkpoint, error) {
	for last := int64(-1); ; {
		number, err := s.newestNumber(ctx)
		switch {
		case err != nil:
			return nil, err
		case known != nil && known.Number == number:
			return known, nil
		case number == 0:
			return &checkpoint{}, nil
		}
		c := &checkpoint{}
		if _, err := s.read(ctx, numbered(checkpoints, number), c); !errors.Is(err, fs.ErrNotExist) || number == last {
			return c, err
		}
		last = number
	}
}

// follow visits the commits after a tip, and returns the last one's. It can be
// trusted only if no checkpoint came meanwhile: under a checkpoint, a paused
// worker may have put another commit in the place of a deleted one.
func (s *Store) follow(ctx context.Context, tip Tip, visit func(Tip, *file) error) (Tip, error) {
	for {
		var l link
		f, err := s.read(ctx, numbered(chainFolder(tip.Of()), tip.Next), &l)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return tip, nil
		case err != nil:
			return tip, err
		case l.Of() != tip.Of() || l.First != tip.Next || l.Next <= l.First:
			return tip, f.damaged("it belongs elsewhere in the store")
		}
		if visit != nil {
			if err := visit(l.Tip, f); err != nil {
				return tip, err
			}
		}
		tip = l.Tip
	}
}

// partitions lists those that have a chain, in order.
func (s *Store) partitions(ctx context.Context, c *checkpoint) ([]ingest.Partition, error) {
	folders, err := s.bucket.List(ctx, commits)
	found := map[ingest.Partition]bool{}
	for _, tip := range c.Tips {
		found[tip.Of()] = true
	}
	for _, folder := range folders {
		dash := strings.LastIndexByte(folder, '-')
		topic, _ := url.QueryUnescape(folder[:max(dash, 0)])
		if id, err := strconv.Atoi(folder[dash+1:]); err == nil && topic != "" {
			found[ingest.Partition{Topic: topic, ID: id}] = true
		}
	}
	return slices.SortedFunc(maps.Keys(found), comparePartitions), err
}

func comparePartitions(a, b ingest.Partition) int {
	if a.Topic != b.Topic {
		return strings.Compare(a.Topic, b.Topic)
	}
	return a.ID - b.ID
}

// ID returns a name that no other store has, and gives the store one if need be.
func (s *Store) ID(ctx context.Context) (string, error) {
	var identity struct {
		ID string `json:"id"`
	}
	_, err := s.read(ctx, "identity", &identity)
	if errors.Is(err, fs.ErrNotExist) {
		identity.ID = unique()
		if err = s.create(ctx, "identity", identity, compress); errors.Is(err, fs.ErrExist) {
			_, err = s.read(ctx, "identity", &identity)
		}
	}
	return identity.ID, err
}
