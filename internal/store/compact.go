package store

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"strings"
)

const (
	// A checkpoint rewrites the whole snapshot, so it waits for this many
	// commits, or for as many bytes of them as the snapshot has.
	fewLinks, manyLinks = 16, 256
	// Rejected messages are gathered into archives of about this many bytes, and
	// only the newest archives are kept.
	archiveBytes, maxArchives = 8 << 20, 128
	// keptCheckpoints makes sure that a listing under way meets at least one.
	keptCheckpoints = 3
)

func unique() string { return strings.ToLower(rand.Text()) }

// Due reports whether a checkpoint would pay for itself.
func (v *View) Due() bool {
	return v.links >= manyLinks || v.links >= fewLinks && v.bytes >= v.snapshotBytes
}

// Compact replaces the commits that the view has merged by a snapshot of its
// Folder. Nothing is deleted before the checkpoint is durable, so a failure at
// any point leaves a store with the same events.
//
// It does nothing if workers still store a column that this Folder lacks, since
// that column would be lost; or if another process was there first.
func (v *View) Compact(ctx context.Context) error {
	if v.under == nil || v.narrowed {
		return nil
	}
	data, err := v.Folder.MarshalBinary()
	if err != nil {
		return err
	}
	pieces, err := encodeFile(struct{}{}, compress, data)
	if err != nil {
		return err
	}
	c := &checkpoint{Number: v.under.Number + 1, Tips: v.Tips()}
	stem := numbered(snapshots, c.Number) + "-" + unique()
	c.Snapshot = stem + ".events"
	if err := v.store.bucket.Create(ctx, c.Snapshot, pieces...); err != nil {
		return err
	}
	c.Archives, err = v.archive(ctx, stem+".rejected")
	if err == nil {
		err = v.store.create(ctx, numbered(checkpoints, c.Number), c, compress)
	}
	switch {
	case err == nil:
		v.under, v.links, v.bytes, v.rejected, v.snapshotBytes = c, 0, 0, nil, totalSize(pieces)
	case !errors.Is(err, fs.ErrExist) && !errors.Is(err, fs.ErrNotExist): // those mean a lost race
		return err
	}
	return v.store.sweep(ctx)
}

// archive returns the archives with the view's rejected messages added.
func (v *View) archive(ctx context.Context, name string) ([]string, error) {
	names, lines := v.under.Archives, v.rejected
	if len(lines) == 0 {
		return names, nil
	}
	if last := len(names) - 1; last >= 0 {
		older, err := v.store.readArchive(ctx, names[last])
		if err != nil {
			return nil, err
		}
		if len(older) < archiveBytes {
			names, lines = names[:last], append(older, lines...)
		}
	}
	names = append(slices.Clone(names[max(0, len(names)+1-maxArchives):]), name)
	return names, v.store.create(ctx, name, struct{}{}, compress, lines)
}

// sweep deletes what the newest checkpoint has made needless. It trusts no
// other: this process's own may have been made after a long pause.
func (s *Store) sweep(ctx context.Context) error {
	c, err := s.newest(ctx, nil)
	if err == nil {
		err = s.bucket.Sync(ctx, checkpoints)
	}
	if err != nil {
		return err
	}
	bounds := map[string]int64{checkpoints: c.Number - keptCheckpoints + 1}
	for _, tip := range c.Tips {
		bounds[chainFolder(tip.Of())] = tip.Next
	}
	var needless []string
	for folder, bound := range bounds {
		numbers, err := s.numbers(ctx, folder)
		if err != nil {
			return err
		}
		for _, n := range slices.DeleteFunc(numbers, func(n int64) bool { return n >= bound }) {
			needless = append(needless, numbered(folder, n))
		}
	}
	names, err := s.bucket.List(ctx, snapshots)
	if err != nil {
		return err
	}
	for _, name := range names {
		digits, _, _ := strings.Cut(name, "-")
		number, err := strconv.ParseInt(digits, 10, 64)
		// A higher number is of a checkpoint that is still being made.
		if name = snapshots + "/" + name; err == nil && number <= c.Number && name != c.Snapshot && !slices.Contains(c.Archives, name) {
			needless = append(needless, name)
		}
	}
	slices.Sort(needless)
	return s.bucket.Delete(ctx, needless...)
}
