package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/ingest"
)

func (s *Store) readArchive(ctx context.Context, name string) ([]byte, error) {
	f, err := s.read(ctx, name, &struct{}{})
	if err != nil {
		return nil, err
	}
	return f.section(0)
}

// Rejected returns the messages that were set aside, by topic, partition and offset.
func (s *Store) Rejected(ctx context.Context) ([]ingest.Rejected, error) {
	for {
		c, err := s.newest(ctx, nil)
		if err != nil {
			return nil, err
		}
		lines, err := s.rejectedLines(ctx, c)
		if number, listing := s.newestNumber(ctx); listing == nil && number != c.Number {
			continue
		} else if err = cmp.Or(err, listing); err != nil {
			return nil, err
		}
		var all []ingest.Rejected
		for line := range bytes.Lines(lines) {
			var r ingest.Rejected
			if err := json.Unmarshal(line, &r); err != nil {
				return nil, err
			}
			all = append(all, r)
		}
		slices.SortStableFunc(all, func(a, b ingest.Rejected) int {
			return cmp.Or(strings.Compare(a.Topic, b.Topic), a.Partition-b.Partition, cmp.Compare(a.Offset, b.Offset))
		})
		return all, nil
	}
}

func (s *Store) rejectedLines(ctx context.Context, c *checkpoint) (lines []byte, err error) {
	for _, name := range c.Archives {
		more, err := s.readArchive(ctx, name)
		if err != nil {
			return nil, err
		}
		lines = append(lines, more...)
	}
	partitions, err := s.partitions(ctx, c)
	for i := 0; i < len(partitions) && err == nil; i++ {
		_, err = s.follow(ctx, c.tip(partitions[i]), func(_ Tip, f *file) error {
			more, err := f.section(0)
			lines = append(lines, more...)
			return err
		})
	}
	return lines, err
}
