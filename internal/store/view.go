package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// View is all of a store's events in one Folder. It is not safe for concurrent use.
type View struct {
	// Folder is nil until a Refresh succeeds, and is replaced by some.
	Folder *features.Folder

	store     *Store
	newFolder func() (*features.Folder, error)
	topics    []string
	under     *checkpoint
	tips      map[ingest.Partition]Tip

	// Of the commits since the checkpoint:
	links, bytes int
	rejected     []byte
	// Of the checkpoint:
	snapshotBytes int
	// narrowed is true if the newest thing merged has a column that the Folder lacks.
	narrowed   bool
	narrowedAt time.Time
}

// View returns a view that fails if the store holds a topic not among topics.
// No topics allows any.
func (s *Store) View(topics []string, newFolder func() (*features.Folder, error)) *View {
	return &View{store: s, topics: topics, newFolder: newFolder}
}

// Tips returns how far the view reaches, by topic and partition.
func (v *View) Tips() []Tip {
	return slices.SortedFunc(maps.Values(v.tips), func(a, b Tip) int { return comparePartitions(a.Of(), b.Of()) })
}

// Refresh merges the commits that are new. After another process's checkpoint,
// or an error, it starts again from the snapshot.
func (v *View) Refresh(ctx context.Context) error {
	for {
		newest, err := v.store.newest(ctx, v.under)
		if err != nil {
			return err
		}
		if newest != v.under {
			err = v.load(ctx, newest)
		}
		if err == nil {
			err = v.catchUp(ctx)
		}
		number, listing := v.store.newestNumber(ctx)
		if err = errors.Join(err, listing); err != nil {
			v.under, v.Folder = nil, nil
		}
		if listing != nil || number == newest.Number {
			return err
		}
	}
}

func (v *View) load(ctx context.Context, c *checkpoint) error {
	*v = View{store: v.store, newFolder: v.newFolder, topics: v.topics, under: c, tips: map[ingest.Partition]Tip{}}
	var err error
	if v.Folder, err = v.newFolder(); err != nil || c.Number == 0 {
		return err
	}
	f, err := v.store.read(ctx, c.Snapshot, &struct{}{})
	if err != nil {
		return err
	}
	for _, tip := range c.Tips {
		v.tips[tip.Of()] = tip
	}
	v.snapshotBytes = f.size
	return v.merge(f, 0, time.Time{})
}

func (v *View) merge(f *file, section int, written time.Time) error {
	data, err := f.section(section)
	if err != nil {
		return err
	}
	if err := v.Folder.Merge(data); err != nil {
		if _, ok := errors.AsType[*fault.Setting](err); ok {
			return err
		}
		return fmt.Errorf("%s: %w", f.place, err)
	}
	if !written.Before(v.narrowedAt) {
		v.narrowed, v.narrowedAt = v.Folder.Narrowed(), written
	}
	return nil
}

func (v *View) catchUp(ctx context.Context) error {
	partitions, err := v.store.partitions(ctx, v.under)
	if err != nil {
		return err
	}
	for _, p := range partitions {
		if err := checkTopic(p, v.topics); err != nil {
			return err
		}
		tip, ok := v.tips[p]
		if !ok {
			tip = v.under.tip(p)
		}
		listed, err := v.store.numbers(ctx, chainFolder(p))
		if err != nil {
			return err
		}
		if v.tips[p], err = v.store.follow(ctx, tip, v.add); err != nil {
			return err
		}
		if next := v.tips[p].Next; slices.Max(append(listed, 0)) > next {
			return fmt.Errorf("%s is missing, although later commits are there; a worker will read those records again if Kafka still has them",
				v.store.bucket.Locate(numbered(chainFolder(p), next)))
		}
	}
	return nil
}

func (v *View) add(tip Tip, f *file) error {
	lines, err := f.section(0)
	if err != nil {
		return err
	}
	v.links, v.bytes, v.rejected = v.links+1, v.bytes+f.size, append(v.rejected, lines...)
	return v.merge(f, 1, tip.Written)
}

func checkTopic(p ingest.Partition, topics []string) error {
	if len(topics) == 0 || slices.Contains(topics, p.Topic) {
		return nil
	}
	return fault.At("source.kafka.topics", "the store holds events of the topic %q, which cannot be taken out again; "+
		"list it, or point store at an empty place to read Kafka again", p.Topic)
}

// Accepts fails if what the store holds cannot serve a configuration. It reads
// the snapshot and the first commit of each chain, which is far less than Refresh.
func (v *View) Accepts(ctx context.Context) error {
	c, err := v.store.newest(ctx, nil)
	if err != nil {
		return err
	}
	partitions, err := v.store.partitions(ctx, c)
	if err != nil {
		return err
	}
	probe, enough := v.store.View(v.topics, v.newFolder), errors.New("enough")
	err = probe.load(ctx, c)
	for i := 0; i < len(partitions) && err == nil; i++ {
		if err = checkTopic(partitions[i], v.topics); err == nil {
			_, err = v.store.follow(ctx, c.tip(partitions[i]), func(tip Tip, f *file) error {
				if err := probe.add(tip, f); err != nil {
					return err
				}
				return enough
			})
		}
		if errors.Is(err, enough) {
			err = nil
		}
	}
	if number, _ := v.store.newestNumber(ctx); err != nil && number > c.Number {
		return v.Accepts(ctx)
	}
	return err
}
