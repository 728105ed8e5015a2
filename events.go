package ddcflow

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/fileset"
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

var usualMissing = []string{
	"NA", "N/A", "n/a", "N.A.", "n.a.", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT",
	"null", "Null", "NULL", "(null)", "None", `\N`, "-", ".", "?",
}

func (p *pipeline) fileOptions(fields []string) ingest.FileOptions {
	opts := p.Source.fileOptions()
	opts.Fields, opts.Text = fields, []string{p.Panel.Agent, p.Panel.EventID}
	if opts.Missing == nil {
		opts.Missing = slices.DeleteFunc(slices.Clone(usualMissing), func(s string) bool { return slices.Contains(p.labels, s) })
	}
	for name, kind := range p.Panel.Types {
		if kind == "text" {
			opts.Text = append(opts.Text, name)
		}
	}
	for _, c := range p.Panel.Columns {
		if p.Panel.Types[c.Name] == "text" {
			opts.Text = append(opts.Text, c.First, c.Last)
		}
	}
	if len(p.Panel.Columns) == 0 {
		opts.Names = p.columnNames()
	}
	return opts
}

// columnNames lists the columns that the configuration reads and does not define.
func (p *pipeline) columnNames() []string {
	names := slices.AppendSeq([]string{p.Panel.Agent, p.Panel.Time, p.Panel.EventID, p.Choice.Column}, maps.Keys(p.Panel.Types))
	for _, v := range p.State {
		names = append(names, v.Name)
	}
	sources := slices.Concat(p.panel.Numeric, p.Discretize.Controls, []string{p.Panel.Keep})
	for _, d := range p.Panel.Derive {
		sources = append(sources, d.Expression)
	}
	for _, source := range sources {
		if n, err := expr.Parse(source); err == nil {
			names = append(names, n.Names()...)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool {
		return slices.ContainsFunc(p.Panel.Derive, func(d features.Derived) bool { return d.Name == name })
	})
}

// warn keeps the first few of the warnings about files, of which there may be thousands.
func (e *events) warn(warning string) {
	const most = 10
	if len(e.warnings) < most {
		e.warnings = append(e.warnings, warning)
	} else if len(e.warnings) == most {
		e.warnings = append(e.warnings, "there are more warnings about files")
	}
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
	} else if e.files, err = fileset.Expand(p.Source.Files); err == nil {
		opts := p.fileOptions(folder.Fields())
		opts.Warn = e.warn
		err = ingest.ReadFiles(ctx, e.files, opts, add)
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
