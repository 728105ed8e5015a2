package ddcflow

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/estimate/pricing"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/config"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/release"
	"github.com/ddcflow/ddcflow/sink"
)

// FitOptions configures [Fit].
type FitOptions struct {
	// Fresh ignores the latest fit, which else gives the new one its segments to
	// start from and a standard to meet. Segment ids are still not reused.
	Fresh bool
	// Sink, if set, is given the fit in place of the configured results.
	Sink func(context.Context, sink.Fit) error
	// Log may be nil.
	Log *slog.Logger
}

// Fit makes one fit, stores it, and publishes it unless it is held. A held fit
// is no error. After an error nothing has been published, unless it comes with
// a manifest: the fit then stands, but has not reached Kafka.
func Fit(ctx context.Context, c *Config, opts FitOptions) (*Manifest, error) {
	return with(c, opts.Log, func(p *pipeline) (*Manifest, error) {
		f, err := p.beginFit(ctx, opts)
		if err != nil {
			return nil, err
		}
		e, err := p.read(ctx)
		if err == nil {
			err = f.run(ctx, e)
		}
		if err != nil {
			return nil, err
		}
		return f.manifest, p.deliver(ctx, f.results)
	})
}

// fitting is one fit on its way through the stages.
type fitting struct {
	*pipeline
	opts    FitOptions
	results *sink.Results // nil with a custom sink
	watch   *stopwatch
	past    past

	events   *events
	table    *features.Panel
	sample   *features.Sample
	segments *discretize.Segments
	result   *estimate.Result
	answers  *pricing.Answers
	model    *Model
	manifest *Manifest

	diagnosed bool // the contest of methods has made and diagnosed the result
}

// beginFit takes the fit's id before any event is read, so that a fitter that
// stalls cannot pass for newer than one that read later.
func (p *pipeline) beginFit(ctx context.Context, opts FitOptions) (f *fitting, err error) {
	f = &fitting{pipeline: p, opts: opts, watch: newStopwatch()}
	if opts.Sink == nil {
		if f.results, err = p.openResults(ctx); err != nil {
			return nil, err
		}
		if f.past, err = p.recall(ctx, f.results, opts.Fresh); err != nil {
			return nil, err
		}
	}
	now := time.Now().UTC()
	f.manifest = &Manifest{
		FormatVersion: formatVersion, FitID: sink.NewID(now, f.past.newestID), Name: p.Name, Created: now, Release: release.Version(),
		Method: cmp.Or(p.Estimate.Method, "nfxp"), StdErrors: cmp.Or(p.Estimate.StdErrors, "cluster"), Discount: p.Estimate.Discount,
		Reasons: []string{}, Warnings: []string{}, Seconds: f.watch.seconds,
	}
	if p.Estimate.Method == methodPQR {
		f.manifest.StdErrors = cmp.Or(p.Estimate.StdErrors, "none")
	}
	f.manifest.Config, err = config.Encode(p.Config)
	return f, err
}

func (f *fitting) run(ctx context.Context, e *events) error {
	f.events = e
	f.watch.lap("ingest")
	for _, stage := range []struct {
		name string
		run  func(context.Context) error
	}{
		{"features", f.buildSample}, {"discretize", f.findSegments}, {"estimate", f.estimate},
		{"diagnostics", f.diagnose}, {"pricing", f.price}, {"sink", f.store},
	} {
		f.log.Debug("stage", "name", stage.name)
		if err := cmp.Or(ctx.Err(), stage.run(ctx)); err != nil {
			return err
		}
		if stage.name != "sink" { // it has timed itself, in time for the manifest
			f.watch.lap(stage.name)
		}
	}
	return nil
}

func (f *fitting) warn(warnings ...string) {
	f.manifest.Warnings = append(f.manifest.Warnings, warnings...)
}

func (f *fitting) buildSample(context.Context) (err error) {
	e, m := f.events, f.manifest
	if f.table, err = e.folder.Panel(e.cutoff); err != nil {
		return err
	}
	e.folder = nil // only a fitter needs it again, and that has its own
	if f.sample, err = f.table.Sample(f.State, f.inputs...); err != nil {
		return err
	}
	t, s := opaque.Open(f.table), opaque.Open(f.sample)
	f.warn(slices.Concat(e.warnings, t.Warnings, s.Warnings)...)
	if total := t.Events + e.rejected; highShare(e.rejected, total) || len(e.badRows) > 0 {
		f.warn(fmt.Sprintf("%d of %d events were rejected", e.rejected, total))
	}
	m.Events, m.OpenEvents, m.Rejected, m.Vanished, m.Ties = t.Events, t.Open, e.rejected, t.Vanished, t.Ties
	m.Files, m.Offsets, m.LeftOut = e.files, e.offsets, s.LeftOut
	if m.AgentShare = f.affordableShare(s); m.AgentShare < 1 {
		s = sampleAgents(s, m.AgentShare)
		if s.Len() == 0 {
			return fmt.Errorf("%w within refit.memory", features.ErrNoDecision)
		}
		f.sample = opaque.Seal[features.Sample](s)
		f.warn(fmt.Sprintf("to stay within refit.memory, the fit is on a stable sample of %.3g%% of the agents; all are scored", 100*m.AgentShare))
	}
	periods := panel.Gather(t.Period, s.Rows)
	m.Rows, m.Agents, m.FirstPeriod, m.LastPeriod = s.Len(), s.Agents, t.PeriodName(slices.Min(periods)), t.PeriodName(slices.Max(periods))
	return nil
}

// affordableShare is a power of 1/√2, so that it stays put as the data grows a little.
func (f *fitting) affordableShare(s *panel.Sample) float64 {
	const perDecision, perInput = 250, 40 // bytes, and one more for each control
	need := float64(s.Len()) * float64(perDecision+perInput*len(f.inputs)+len(s.Table.Names))
	if f.clustersByQ() || f.Estimate.Method == methodPQR {
		const perColumn = 32 // its values, and a few inputs of the networks
		need += float64(s.Len()) * float64(perDecision+perColumn*len(s.Table.Names))
	}
	share := 1.0
	for share*need > float64(cmp.Or(f.Refit.Memory, 8e9)) {
		share *= 0.7071067811865476
	}
	return share
}

func sampleAgents(s *panel.Sample, share float64) *panel.Sample {
	chosen := make([]bool, len(s.Table.Agents))
	for agent, name := range s.Table.Agents {
		chosen[agent] = panel.AgentHash(name, panel.ForSampling) < share
	}
	return s.Subset(panel.Where(s.Len(), func(row int) bool { return chosen[s.Table.Agent[s.Rows[row]]] }))
}

func (f *fitting) findSegments(ctx context.Context) error {
	if f.warn(f.anchorWarnings()...); f.Discretize.Method == methodAuto {
		return f.contest(ctx)
	}
	segments, report, err := discretize.Find(ctx, f.sample, f.segmenting, f.past.rules)
	if err == nil {
		f.adopt(segments, report)
	}
	return err
}

func (f *fitting) adopt(segments *discretize.Segments, report *discretize.Report) {
	f.segments, f.manifest.Partition, f.manifest.Segments = segments, *report, len(report.Segments)
	f.warn(report.Warnings...)
}

// finder returns the search for segments, to be made again on a part of the
// sample. It returns nil if the whole sample has left the latest fit's tree as it
// was: that is then the tree to judge, and a part would start from it as well.
func (f *fitting) finder(ctx context.Context, opts discretize.Options, found *discretize.Segments) func(*features.Sample) (*discretize.Segments, error) {
	if now := opaque.Open(found); f.past.rules != nil && now.Tree != nil {
		if was := opaque.Open(f.past.rules); was.Settings == now.Settings && reflect.DeepEqual(was.Tree, now.Tree) && slices.Equal(was.Controls, now.Controls) {
			return nil
		}
	}
	return func(training *features.Sample) (*discretize.Segments, error) {
		segments, _, err := discretize.Find(ctx, training, opts, f.past.rules)
		return segments, err
	}
}

func (f *fitting) estimate(ctx context.Context) (err error) {
	if !f.diagnosed {
		f.result, err = estimate.Fit(ctx, f.sample, f.segments, f.estimating, f.past.parameters)
	}
	return err
}

func (f *fitting) diagnose(ctx context.Context) (err error) {
	if !f.diagnosed {
		err = f.result.Diagnose(ctx, f.estimating, f.finder(ctx, f.segmenting, f.segments))
	}
	r, m := f.result, f.manifest
	m.Converged, m.LogLikelihood, m.Parameters, m.Diagnostics = r.Converged, r.LogLikelihood, r.Parameters, r.Diagnostics
	f.warn(r.Warnings...)
	f.judge()
	return err
}

func (f *fitting) price(ctx context.Context) (err error) {
	if f.Pricing != nil && len(f.result.Problems) == 0 {
		if f.answers, err = pricing.Ask(ctx, f.result, *f.Pricing); err != nil {
			return err
		}
		f.warn(f.answers.Warnings...)
	}
	f.model, err = f.newModel()
	return err
}
