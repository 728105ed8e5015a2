package ddcflow

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/store"
)

// fitter refits the store's events, and keeps the store and the results tidy.
type fitter struct {
	*runner
	view      *store.View
	watermark watermark
	tried     progress // at the last attempt that came to an end
	fitted    bool     // since the start
	expired   bool     // the view has forgotten periods that the store still has
	waiting   string   // why there is no fit yet, as last logged
}

// progress tells whether a refit could give anything new.
type progress struct{ read, closed int64 }

func (r *runner) newFitter() *fitter {
	return &fitter{runner: r, view: r.store.View(r.topics(), r.newFolder), tried: progress{read: -1}}
}

func (r *runner) commitEvery() time.Duration {
	return cmp.Or(cmp.Or(r.Source.Kafka, &ingest.KafkaOptions{}).CommitEvery, 5*time.Second)
}

// ends takes the store's word where there is no Kafka to ask.
func (f *fitter) ends(ctx context.Context) (map[ingest.Partition]int64, error) {
	if f.kafka != nil {
		return f.kafka.Ends(ctx)
	}
	ends, err := map[ingest.Partition]int64{}, f.view.Refresh(ctx)
	for _, tip := range f.view.Tips() {
		ends[tip.Of()] = tip.Position.Offset
	}
	return ends, err
}

func (f *fitter) loop(ctx context.Context) error {
	const tidyEvery, firstFitEvery = 30 * time.Second, 2 * time.Second
	every := cmp.Or(f.Refit.Every, time.Hour)
	for due := time.Now(); ; {
		var err error
		if !time.Now().Before(due) {
			start := time.Now()
			if err = f.attempt(ctx, every); f.fitted {
				due = start.Add(every)
			} else {
				due = time.Now().Add(min(every, max(firstFitEvery, 4*time.Since(start))))
			}
		}
		if err = errors.Join(err, f.tidy(ctx)); ctx.Err() != nil {
			return nil
		} else if f.isFatal(err) {
			return err
		} else if err != nil {
			f.log.Error("the refit failed; the latest fit stands", "error", f.locate(err))
			f.metrics.Failed()
		}
		if !sleep(ctx, min(time.Until(due), tidyEvery)) {
			return nil
		}
	}
}

// isFatal is true of what more events will not mend.
func (f *fitter) isFatal(err error) bool {
	setting, isSetting := errors.AsType[*fault.Setting](err)
	_, isUnknown := errors.AsType[*fault.UnknownName](err)
	unreadable := isSetting && (f.view.Folder == nil || setting.Key == "panel.window")
	return errors.Is(err, store.ErrDamaged) || !f.fitted && (isUnknown || unreadable)
}

// attempt refits once the store has caught up with Kafka, or has had time to.
func (f *fitter) attempt(ctx context.Context, every time.Duration) error {
	ends, err := f.ends(ctx)
	switch {
	case errors.Is(err, ingest.ErrNoTopic):
		f.wait(err.Error())
		return nil
	case err != nil:
		return err
	case len(ends) == 0:
		f.wait("the store has no events")
		return nil
	}
	patience := 2 * f.commitEvery()
	if !f.fitted {
		patience = max(patience, min(every, 5*time.Minute))
	}
	for start := time.Now(); ; {
		if err := f.view.Refresh(ctx); err != nil {
			return err
		}
		if len(lagging(f.view.Tips(), ends)) == 0 || time.Since(start) > patience {
			break
		}
		if err := f.compact(ctx); err != nil { // only while there is time to spare
			return err
		}
		if !sleep(ctx, min(f.commitEvery()/4, time.Second)) {
			break
		}
	}
	if !f.advance(ends) {
		return nil
	}
	m, err := f.refit(ctx)
	if errors.Is(err, features.ErrNoPeriod) || errors.Is(err, features.ErrNoDecision) && !f.fitted {
		f.wait(err.Error())
		return nil
	}
	f.fitted = f.fitted || m != nil
	return err
}

func (f *fitter) wait(why string) {
	if why != f.waiting {
		f.waiting = why
		f.log.Info("waiting to fit", "reason", why)
	}
}

// advance moves the watermark, and reports whether a refit could give anything new.
func (f *fitter) advance(ends map[ingest.Partition]int64) bool {
	holder, ok := f.watermark.advance(f.view.Tips(), ends, f.Panel)
	if !ok {
		f.wait(holder + " has no event yet")
		return false
	}
	cutoff, closed := f.watermark.cutoff(f.Panel)
	f.metrics.Watermark(cutoff.Time)
	if stalled := f.watermark.stalled(); stalled != "" {
		f.log.Warn(stalled)
	}
	return progress{storedEvents(f.view, f.storeID).age.Read, closed} != f.tried
}

// refit closes periods by the watermark if there is one, and else by the clock.
func (f *fitter) refit(ctx context.Context) (*Manifest, error) {
	fit, err := f.beginFit(ctx, FitOptions{})
	if err = cmp.Or(err, f.view.Refresh(ctx)); err != nil { // the fit holds all that is older than its id
		return nil, err
	}
	e, closed := storedEvents(f.view, f.storeID), int64(0)
	if f.watermark.set {
		e.cutoff, closed = f.watermark.cutoff(f.Panel)
		if stalled := f.watermark.stalled(); stalled != "" {
			e.warnings = append(e.warnings, stalled)
		}
	}
	if err = fit.run(ctx, e); err == nil || IsConfigError(err) || errors.Is(err, features.ErrNoDecision) {
		f.tried = progress{e.age.Read, closed}
	}
	if err != nil {
		return nil, err
	}
	m := fit.manifest
	f.metrics.Fitted(m.Status, m.Seconds)
	f.log.Info("fitted", "fit_id", m.FitID, "status", m.Status, "rows", m.Rows, "segments", m.Segments, "last_period", m.LastPeriod)
	for _, reason := range m.Reasons {
		f.log.Warn("the fit is held", "fit_id", m.FitID, "reason", reason)
	}
	if f.opts.OnFit != nil {
		f.opts.OnFit(m)
	}
	if m.Status != Accepted { // a stray timestamp must not make all else look old
		return m, nil
	}
	expired, failure := f.view.Folder.Expire(fit.table, cmp.Or(f.Retention.Periods, 2*f.Panel.Window))
	f.expired = f.expired || expired
	return m, failure
}

func (f *fitter) tidyStore(ctx context.Context) error {
	if err := f.view.Refresh(ctx); err != nil {
		return err
	}
	return f.compact(ctx)
}

func (f *fitter) compact(ctx context.Context) error {
	if !f.expired && !f.view.Due() {
		return nil
	}
	f.expired = false
	return f.view.Compact(ctx)
}

// tidy also finishes whatever a crash left undone.
func (f *fitter) tidy(ctx context.Context) error {
	return errors.Join(
		f.results.Repair(ctx), f.deliver(ctx, f.results), f.tidyStore(ctx),
		f.results.Prune(ctx, cmp.Or(f.Retention.Fits, 100), f.Sink.Kafka != nil),
	)
}
