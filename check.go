package ddcflow

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/sink"
)

// sampledRecords is how much of each partition Check reads.
const sampledRecords = 20_000

// Findings is what [Check] saw.
type Findings struct {
	Notes, Warnings []string
	// Panel is nil if there are no events yet. The caller releases it.
	Panel arrow.Record
}

// Check tries a configuration on its files, or else on the brokers, the store
// and the oldest records of each partition. It writes nothing, and joins no
// consumer group. With an error, it returns what it had found before.
func Check(ctx context.Context, c *Config, log *slog.Logger) (*Findings, error) {
	found := &Findings{}
	_, err := with(c, log, func(p *pipeline) (struct{}, error) { return struct{}{}, (&checker{p, found}).run(ctx) })
	return found, err
}

type checker struct {
	*pipeline
	found *Findings
}

func (c *checker) note(format string, args ...any) {
	c.found.Notes = append(c.found.Notes, fmt.Sprintf(format, args...))
}

func (c *checker) run(ctx context.Context) error {
	results, err := c.openResults(ctx)
	if err != nil {
		return err
	}
	if latest, err := results.Latest(ctx); err == nil {
		c.note("the latest fit in %s is %s", blob.Redact(c.results()), latest.FitID)
	} else if !errors.Is(err, sink.ErrNoFit) {
		return err
	}
	var e *events
	if len(c.Source.Files) == 0 && c.Source.Batches == nil && c.Source.Kafka != nil {
		e, err = c.sampleKafka(ctx)
	} else {
		e, err = c.read(ctx)
	}
	if err != nil {
		return err
	}
	total := e.rejected + e.folder.Progress().Events
	if c.note("%d events were read, and %d of them rejected", total, e.rejected); len(e.badRows) > 0 {
		c.found.Warnings = append(c.found.Warnings, "the first rejected is "+e.badRows[0].Error())
	}
	if total == 0 && len(c.Source.Files) == 0 {
		c.found.Warnings = append(c.found.Warnings, "there are no events yet, so the columns could not be checked")
		return nil
	}
	table, err := e.folder.Panel(e.cutoff)
	if err != nil {
		return err
	}
	c.found.Panel, c.found.Warnings = table.Record(), append(c.found.Warnings, table.Warnings()...)
	return c.checkModel(ctx, table)
}

func (c *checker) sampleKafka(ctx context.Context) (*events, error) {
	if c.Panel.Time == "" {
		return nil, needsTime()
	}
	k, err := ingest.DialKafka(ctx, *c.Source.Kafka, c.log)
	if err != nil {
		return nil, err
	}
	defer k.Close()
	ends, err := k.Ends(ctx)
	if err != nil {
		return nil, err
	}
	c.note("the brokers answer, and the topics have %d partitions", len(ends))
	s, err := c.openStore(ctx)
	if err != nil {
		return nil, err
	}
	view := s.View(c.topics(), c.newFolder)
	if err := view.Refresh(ctx); err != nil {
		return nil, err
	}
	c.note("the store %s can serve this configuration; it is behind in %d partitions", blob.Redact(c.store()), len(lagging(view.Tips(), ends)))
	e := &events{}
	if e.folder, err = c.newFolder(); err != nil {
		return nil, err
	}
	return e, k.Sample(ctx, e.folder.Fields(), sampledRecords, func(b *ingest.Batch) error {
		rejected, err := e.folder.Add(b)
		e.badRows, e.rejected = append(e.badRows, rejected...), e.rejected+int64(len(rejected))
		return err
	})
}

func (c *checker) checkModel(ctx context.Context, table *features.Panel) error {
	sample, err := table.Sample(c.State, c.inputs...)
	if err != nil {
		return err
	}
	s := opaque.Open(sample)
	counts := make([]int, len(s.Table.Actions))
	for _, a := range s.Action {
		counts[a]++
	}
	c.note("%d decisions by %d agents can be fitted", s.Len(), s.Agents)
	for a, n := range counts {
		if c.note("%d of them are %s", n, s.Table.Actions[a]); n == 0 {
			c.found.Warnings = append(c.found.Warnings, "no decision is "+s.Table.Actions[a])
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(s.LeftOut)) {
		c.note("%d are left out because %s", s.LeftOut[reason], reason)
	}
	if c.Pricing != nil {
		inputs, _ := c.Pricing.Inputs(s.Table.Actions) // checked with the configuration
		for _, n := range parseAll(inputs) {
			if _, err := n.EvalAs(s.View(), expr.Number); err != nil {
				return &fault.Setting{Key: "pricing", Err: err}
			}
		}
	}
	if c.found.Warnings = append(c.found.Warnings, s.Warnings...); len(c.Discretize.Controls) == 0 || c.Discretize.Method == "none" {
		return nil
	}
	// A grid of one cell reads every control, and searches nothing.
	_, report, err := discretize.Find(ctx, sample, discretize.Options{Method: "grid", Controls: c.Discretize.Controls, MaxSegments: 1}, nil)
	if err == nil {
		c.found.Warnings = append(c.found.Warnings, report.Warnings...)
	}
	return err
}
