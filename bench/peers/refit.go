package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/sink"
)

// The store has a full window, and then takes a few months more, one at a time.
const (
	windowMonths = 24
	allMonths    = windowMonths + 3
)

func refitRace() race {
	return race{
		name: "refit", rounds: 3, must: 1. / 3, aim: 1. / 10, agree: within(1e-6), prepare: writeClosedMonths,
		ours:  side{name: "ddcflow", run: refit},
		peers: []side{{name: "our cold fit from the events", run: coldFit(true)}, {name: "our cold fit from the store", run: coldFit(false)}},
	}
}

// writeClosedMonths ends each month's file with an event of the next, which closes it.
func writeClosedMonths(_ context.Context, dir string) error {
	stream := subscribers
	stream.Months = allMonths + 1
	var previous []byte
	for month, events := range arriving(stream) {
		if month > 0 {
			if err := os.WriteFile(monthPath(dir, month-1), append(previous, events[0].Value...), 0o600); err != nil {
				return err
			}
		}
		previous = asLines(events)
	}
	return nil
}

func fedSubscriptions(dir string) (*ddcflow.Config, error) {
	c, err := subscriptions(true, "refit.every=20ms", "panel.lateness=0s")
	if err == nil {
		c.Source.Kafka, c.Store, c.Results = nil, filepath.Join(dir, "store"), filepath.Join(dir, "results")
	}
	return c, err
}

// refit times a running fitter, from a month's commit to the publication of its fit.
func refit(ctx context.Context, dir string) (o outcome, err error) {
	c, err := fedSubscriptions(dir)
	if err != nil {
		return o, err
	}
	if err := errors.Join(os.RemoveAll(c.Store), os.RemoveAll(c.Results)); err != nil {
		return o, err
	}
	feed, err := ddcflow.OpenFeed(ctx, c, "events")
	if err != nil {
		return o, err
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	fits := make(chan *ddcflow.Manifest, allMonths)
	var times []float64
	for month := range allMonths {
		lines, err := os.ReadFile(monthPath(dir, month))
		if err == nil {
			_, err = feed.Append(ctx, bytes.Split(lines, []byte("\n")))
		}
		switch {
		case err != nil:
			return o, err
		case month < windowMonths-1:
			continue
		case month == windowMonths-1:
			go func() {
				stop(ddcflow.Run(ctx, c, ddcflow.RunOptions{Role: ddcflow.RoleFit, OnFit: func(m *ddcflow.Manifest) { fits <- m }}))
			}()
		}
		start := time.Now()
		select {
		case <-ctx.Done():
			return o, context.Cause(ctx)
		case m := <-fits:
			times, o.Answer = append(times, time.Since(start).Seconds()), estimates(m)
		}
		if month == windowMonths-1 {
			err = awaitCheckpoint(ctx, c.Store)
		}
		if err != nil {
			return o, err
		}
	}
	refits := slices.Sorted(slices.Values(times[1:]))
	o.Seconds = refits[len(refits)/2]
	return o, nil
}

// awaitCheckpoint lets the fitter tidy up after its start, as it would long before the next period.
func awaitCheckpoint(ctx context.Context, store string) error {
	for ctx.Err() == nil {
		if made, _ := filepath.Glob(filepath.Join(store, "checkpoints", "*")); len(made) > 0 {
			return nil
		}
		time.Sleep(50 * time.Millisecond)
	}
	return context.Cause(ctx)
}

// coldFit makes the last refit's fit with nothing in memory and no earlier fit,
// from the files of events or from the store that the refits have left.
func coldFit(fromEvents bool) func(context.Context, string) (outcome, error) {
	return func(ctx context.Context, dir string) (o outcome, err error) {
		c, err := fedSubscriptions(dir)
		if err != nil {
			return o, err
		}
		for month := 0; fromEvents && month < allMonths; month++ {
			c.Source.Files = append(c.Source.Files, monthPath(dir, month))
		}
		// The month that the last event opens has ended by the clock, but is no part of the refit.
		c.Panel.Window++
		c.Panel.Keep = fmt.Sprintf("period < %q", subscribers.Start.AddDate(0, allMonths, 0).Format(time.DateOnly))
		m, seconds, err := median(1, func() (*ddcflow.Manifest, error) {
			return ddcflow.Fit(ctx, c, ddcflow.FitOptions{Sink: func(context.Context, sink.Fit) error { return nil }})
		})
		if err != nil {
			return o, err
		}
		return outcome{Seconds: seconds, Answer: estimates(m)}, nil
	}
}

func describe(m *ddcflow.Manifest) {
	fmt.Fprintf(os.Stderr, "%d events, %d decisions, %d segments; seconds: %v\n", m.Events, m.Rows, m.Segments, m.Seconds)
}

// estimates are in order of size, since two fits may number their segments differently.
func estimates(m *ddcflow.Manifest) []float64 {
	describe(m)
	values := []float64{float64(m.Rows), m.LogLikelihood}
	for _, p := range m.Parameters {
		values = append(values, p.Estimate, p.StdError)
	}
	slices.Sort(values)
	return values
}
