package ddcflow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/sink"
)

// tables returns the fit's tables. One without usable estimates predicts nothing.
func (f *fitting) tables() (map[string]arrow.Record, error) {
	tables := map[string]arrow.Record{
		"parameters": f.result.ParameterTable(), "policy": f.result.PolicyTable(), "segments": f.manifest.Partition.Table(),
	}
	if f.answers != nil {
		maps.Copy(tables, f.answers.Tables())
	}
	if len(f.events.badRows) > 0 {
		tables["rejected"] = rejectedTable(f.events.badRows)
	}
	if len(f.result.Problems) > 0 {
		return tables, nil
	}
	t := opaque.Open(f.table)
	active, err := f.model.predictActive(t)
	if err == nil {
		tables["assignments"] = f.model.scoreFrame(t, active).Record()
	}
	return tables, err
}

func rejectedTable(rows []ingest.Rejected) arrow.Record {
	files, lines, reasons := make([]string, len(rows)), make([]int64, len(rows)), make([]string, len(rows))
	for i, r := range rows {
		files[i], lines[i], reasons[i] = r.File, r.Line, r.Reason
	}
	var f frame.Frame
	f.Add("file", frame.Texts(files))
	f.Add("line", frame.Ints(lines))
	f.Add("reason", frame.Texts(reasons))
	return f.Record()
}

func (f *fitting) store(ctx context.Context) error {
	tables, err := f.tables()
	defer func() {
		for _, table := range tables {
			table.Release()
		}
	}()
	if err = cmp.Or(err, opaque.Open(f.table).Err()); err != nil {
		return err
	}
	fit := sink.Fit{ID: f.manifest.FitID, Tables: tables, Files: map[string][]byte{}}
	if fit.Files["model.json"], err = encodeJSON(f.model.stored, ""); err != nil {
		return fmt.Errorf("write the model: %w", err)
	}
	if fit.Files["report.html"], err = f.report(tables); err != nil {
		return fmt.Errorf("write the report: %w", err)
	}
	f.watch.lap("sink")
	if fit.Manifest, err = encodeJSON(f.manifest, "  "); err != nil {
		return fmt.Errorf("write the manifest: %w", err)
	}
	if f.opts.Sink != nil {
		return f.opts.Sink(ctx, fit)
	}
	ctx = context.WithoutCancel(ctx) // a finished fit is worth the wait
	if err := f.results.Write(ctx, fit); err != nil {
		return err
	}
	if f.manifest.Status == Held {
		return f.results.Repair(ctx)
	}
	age := f.events.age
	age.FitID = fit.ID
	if err = f.results.Publish(ctx, age); errors.Is(err, sink.ErrSuperseded) {
		f.log.Warn("the fit is stored but not published, since a newer one is", "fit_id", fit.ID)
		return nil
	}
	return err
}

// deliver sends what has been published but not yet sent, if a topic is set.
func (c *Config) deliver(ctx context.Context, results *sink.Results) error {
	if c.Sink.Kafka == nil || results == nil {
		return nil
	}
	opts := *c.Sink.Kafka
	if source := c.Source.Kafka; len(opts.Brokers) == 0 && source != nil {
		opts.Brokers, opts.TLS, opts.SASL = source.Brokers, source.TLS, source.SASL
	}
	return results.Deliver(ctx, opts, c.Name)
}

// Promote makes a stored fit the latest, even a held one, unless it lacks an estimate.
func Promote(ctx context.Context, c *Config, id string) (*Manifest, error) {
	return c.changeLatest(ctx, func(results *sink.Results) error {
		m, err := ReadManifest(ctx, results, id)
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(m.Parameters, func(p estimate.Parameter) bool { return math.IsNaN(p.Estimate) }); i >= 0 {
			return fmt.Errorf("the fit %s has no estimate of %s, so it cannot be promoted", id, m.Parameters[i].Name)
		}
		return results.Promote(ctx, m.FitID)
	})
}

// Rollback makes the fit before the latest the latest again, and returns it.
func Rollback(ctx context.Context, c *Config) (*Manifest, error) {
	return c.changeLatest(ctx, func(results *sink.Results) error { return results.Rollback(ctx) })
}

func (c *Config) changeLatest(ctx context.Context, change func(*sink.Results) error) (*Manifest, error) {
	results, err := sink.Open(ctx, c.results())
	if err == nil {
		err = change(results)
	}
	if err != nil {
		return nil, err
	}
	m, err := ReadManifest(ctx, results, "")
	if err != nil {
		return nil, err
	}
	return m, c.locate(c.deliver(ctx, results))
}
