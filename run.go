package ddcflow

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/metrics"
	"github.com/ddcflow/ddcflow/internal/store"
	"github.com/ddcflow/ddcflow/sink"
)

// The roles of [Run].
const (
	RoleAll    = "all"
	RoleIngest = "ingest" // reads Kafka into the store; any number may run
	RoleFit    = "fit"    // fits what is in the store
)

// RunOptions configures [Run].
type RunOptions struct {
	// Role defaults to RoleAll.
	Role string
	// Drain reads to the offsets seen at the start, fits once, and returns.
	Drain bool
	// OnFit, if set, is called after each fit is stored.
	OnFit func(*Manifest)
	// OnServe, if set, is called with the address of the HTTP server.
	OnServe func(address string)
	// Log may be nil.
	Log *slog.Logger
}

// ErrInterrupted is the error of a drain that was stopped early. What it read is stored.
var ErrInterrupted = errors.New("stopped before the end; what was read is stored")

// Run reads Kafka into the store and refits as periods close. When ctx ends it
// commits what it has read and returns nil.
func Run(ctx context.Context, c *Config, opts RunOptions) error {
	_, err := with(c, opts.Log, func(p *pipeline) (struct{}, error) {
		r := &runner{pipeline: p, opts: opts, metrics: metrics.New()}
		err := r.run(ctx)
		if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
			if err = nil; opts.Drain {
				err = ErrInterrupted
			}
		}
		return struct{}{}, err
	})
	return err
}

type runner struct {
	*pipeline
	opts    RunOptions
	metrics *metrics.Metrics
	store   *store.Store
	storeID string
	results *sink.Results
	kafka   *ingest.Kafka // nil when fitting the store alone
	spare   sync.Pool     // of empty Folders that have room for a large commit
}

func needsTime() error {
	return fault.At("panel.time", "is needed with Kafka, since partitions do not keep an agent's events in order")
}

func (r *runner) ingests() bool { return r.opts.Role != RoleFit }
func (r *runner) fits() bool    { return r.opts.Role != RoleIngest }

func (r *runner) run(ctx context.Context) error {
	switch err := fault.OneOf("--role", r.opts.Role, RoleAll, RoleIngest, RoleFit); {
	case err != nil:
		return err
	case r.Source.Kafka == nil && r.ingests():
		return fault.At("source.kafka", "run reads Kafka, so it needs this section; for files, use fit")
	case r.Panel.Time == "":
		return needsTime()
	}
	listener, err := r.listen()
	if err != nil {
		return err
	}
	if listener != nil {
		defer func() { _ = listener.Close() }() // the server may have closed it
	}
	if r.ingests() || !r.opts.Drain && r.Source.Kafka != nil {
		if r.kafka, err = ingest.DialKafka(ctx, *r.Source.Kafka, r.log); err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		defer r.kafka.Close()
	}
	if err := r.open(ctx); err != nil {
		return err
	}
	tasks, ctx := errgroup.WithContext(ctx)
	ctx, finish := context.WithCancel(ctx)
	defer finish()
	if listener != nil {
		tasks.Go(func() error { return r.serve(ctx, listener) })
	}
	if r.opts.Drain {
		tasks.Go(func() error {
			defer finish()
			return r.drain(ctx)
		})
		return tasks.Wait()
	}
	r.log.Info("running", "role", cmp.Or(r.opts.Role, RoleAll), "topics", r.topics())
	tasks.Go(func() error { return r.watchLag(ctx) })
	if r.ingests() {
		tasks.Go(func() error { return r.consume(ctx, nil) })
	}
	if r.fits() {
		tasks.Go(func() error { return r.newFitter().loop(ctx) })
	}
	return tasks.Wait()
}

// open refuses a store that cannot serve the configuration, before writing to it.
func (r *runner) open(ctx context.Context) (err error) {
	if r.store, err = r.openStore(ctx); err != nil {
		return err
	}
	if r.results, err = r.openResults(ctx); err != nil {
		return err
	}
	if r.ingests() {
		if err := r.store.View(r.topics(), r.newFolder).Accepts(ctx); err != nil {
			return err
		}
	}
	r.storeID, err = r.store.ID(ctx)
	return err
}

func (r *runner) drain(ctx context.Context) error {
	f := r.newFitter()
	if r.ingests() {
		ends, err := r.kafka.Ends(ctx)
		if err == nil {
			err = r.consume(ctx, ends)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	if !r.fits() {
		return nil
	}
	if _, err := f.refit(ctx); err != nil {
		return err
	}
	return f.tidy(ctx)
}
