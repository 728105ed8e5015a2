package ingest

import (
	"context"
	"errors"
	"os"
	"slices"
)

// batchesAhead is how many batches may wait for their handler.
const batchesAhead = 2

var errStopped = errors.New("the handler has stopped")

// mayBlock reports whether reading a path could wait for ever, as on a pipe.
func mayBlock(path string) bool {
	info, err := os.Stat(path)
	return path == "-" || err == nil && !info.Mode().IsRegular()
}

// readAll decodes on one core while the caller's goroutine handles batches and
// warnings, in the order in which they arose.
func (r *fileReader) readAll(ctx context.Context, files []string, handle func(*Batch) error) error {
	deliver := func(b *Batch) error {
		defer b.Record.Release()
		if err := ctx.Err(); err != nil {
			return err
		}
		return handle(b)
	}
	if slices.ContainsFunc(files, mayBlock) { // a reader that waits could not be stopped
		r.handle = deliver
		return r.readEach(files)
	}
	type item struct {
		batch   *Batch
		warning string
	}
	items, stopped, warn := make(chan item, batchesAhead), make(chan struct{}), r.opts.Warn
	r.opts.Warn = func(warning string) { items <- item{warning: warning} }
	r.handle = func(b *Batch) error {
		items <- item{batch: b}
		select {
		case <-stopped:
			return errStopped
		default:
			return nil
		}
	}
	var readErr error
	go func() {
		defer close(items)
		readErr = r.readEach(files)
	}()
	defer func() {
		close(stopped)
		for it := range items {
			if it.batch != nil {
				it.batch.Record.Release()
			}
		}
	}()
	for it := range items {
		if it.batch != nil {
			if err := deliver(it.batch); err != nil {
				return err
			}
		} else if warn != nil {
			warn(it.warning)
		}
	}
	return readErr
}

func (r *fileReader) readEach(files []string) error {
	for _, r.path = range files {
		if err := r.read(); err != nil {
			return err
		}
	}
	return nil
}
