package ddcflow

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/store"
	"github.com/ddcflow/ddcflow/sink"
)

// events is all that a fit is built from.
type events struct {
	folder   *features.Folder
	cutoff   features.Cutoff
	rejected int64
	badRows  []ingest.Rejected // of files
	files    []string
	offsets  []Offset
	warnings []string
	age      sink.Age // without the fit's id
}

// read takes the events from the first source that is set. Every period that
// has ended by the clock is closed.
func (p *pipeline) read(ctx context.Context) (*events, error) {
	if p.Source.Batches != nil || len(p.Source.Files) > 0 {
		return p.readFiles(ctx)
	}
	if p.Source.Kafka == nil && p.Store == "" {
		return nil, fault.At("source", "name the input: give files after the flags, or set source.files")
	}
	s, err := p.openStore(ctx)
	if err != nil {
		return nil, err
	}
	view := s.View(p.topics(), p.newFolder)
	if err := view.Refresh(ctx); err != nil {
		return nil, err
	}
	if len(view.Tips()) == 0 {
		return nil, fmt.Errorf("the store %s has no events; give files after the flags, or fill it with `ddcflow run`", blob.Redact(p.store()))
	}
	return storedEvents(view, ""), nil
}

func (p *pipeline) openStore(ctx context.Context) (*store.Store, error) {
	bucket, err := blob.Open(ctx, p.store())
	if err != nil {
		return nil, &fault.Setting{Key: "store", Err: err}
	}
	return store.New(bucket), nil
}

func storedEvents(view *store.View, storeID string) *events {
	e := &events{folder: view.Folder, cutoff: features.Cutoff{Time: time.Now()}, age: sink.Age{Source: storeID}}
	for _, tip := range view.Tips() {
		e.offsets = append(e.offsets, Offset{tip.Topic, tip.Partition, tip.Position.Offset})
		e.rejected, e.age.Read, e.warnings = e.rejected+tip.Rejected, e.age.Read+tip.Next, append(e.warnings, tip.Losses...)
	}
	return e
}

var usualMissing = []string{"NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "#N/A", `\N`, "<NA>"}

func (p *pipeline) fileOptions(fields []string) ingest.FileOptions {
	opts := ingest.FileOptions{Fields: fields, Missing: p.Source.Missing}
	if opts.Missing == nil {
		opts.Missing = slices.DeleteFunc(slices.Clone(usualMissing), func(s string) bool { return slices.Contains(p.labels, s) })
	}
	return opts
}

func (p *pipeline) readFiles(ctx context.Context) (*events, error) {
	folder, err := p.newFolder()
	if err != nil {
		return nil, err
	}
	e := &events{folder: folder, cutoff: features.Cutoff{Time: time.Now()}}
	add := func(b *ingest.Batch) error {
		rejected, err := folder.Add(b)
		if e.badRows = append(e.badRows, rejected...); err == nil && len(rejected) > 0 && p.Source.MaxRejected == 0 {
			return fmt.Errorf("%w (to pass over a share of bad rows, set source.max_rejected)", rejected[0])
		}
		return err
	}
	if p.Source.Batches != nil {
		err = p.Source.Batches(ctx, add)
	} else {
		e.files, err = p.Source.Files, ingest.ReadFiles(ctx, p.Source.Files, p.fileOptions(folder.Fields()), add)
	}
	if err != nil {
		return nil, err
	}
	e.rejected = int64(len(e.badRows))
	if total := e.rejected + folder.Progress().Events; float64(e.rejected) > p.Source.MaxRejected*float64(total) {
		return nil, fmt.Errorf("%d of %d rows are bad, more than source.max_rejected allows; the first is %w", e.rejected, total, e.badRows[0])
	}
	return e, nil
}
