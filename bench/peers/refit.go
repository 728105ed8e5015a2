package main

import (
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
	newMonths    = 3
)

// refitRace has no data to prepare: the cold fit reads the store that the refits leave.
func refitRace() race {
	return race{
		name: "refit", must: 1. / 3, aim: 1. / 10, agree: within(1e-6),
		prepare: func(context.Context, string) error { return nil },
		ours:    side{name: "ddcflow", run: refit},
		peers:   []side{{name: "our cold fit", run: coldFit}},
	}
}

func fedSubscriptions(dir string) (*ddcflow.Config, error) {
	c, err := subscriptions(true, "refit.every=20ms", "panel.lateness=0s")
	if err == nil {
		c.Source.Kafka, c.Store, c.Results = nil, filepath.Join(dir, "store"), filepath.Join(dir, "results")
	}
	return c, err
}

// months returns each month's messages. The last of each is of the next month, and closes it.
func months() [][][]byte {
	stream := subscribers
	stream.Months = windowMonths + newMonths + 1
	all := make([][][]byte, stream.Months)
	for month, events := range arriving(stream) {
		for _, e := range events {
			all[month] = append(all[month], e.Value)
		}
		if month > 0 {
			all[month-1] = append(all[month-1], all[month][0])
		}
	}
	return all[:stream.Months-1]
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
	fits, all := make(chan *ddcflow.Manifest, newMonths+1), months()
	var times []float64
	for month := range all {
		if _, err := feed.Append(ctx, all[month]); err != nil {
			return o, err
		}
		if all[month] = nil; month < windowMonths-1 {
			continue
		} else if month == windowMonths-1 {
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
	}
	o.Seconds = slices.Sorted(slices.Values(times[1:]))[newMonths/2]
	return o, nil
}

// coldFit starts from the store and nothing else.
func coldFit(ctx context.Context, dir string) (o outcome, err error) {
	c, err := fedSubscriptions(dir)
	if err != nil {
		return o, err
	}
	// The month that the last message opens has ended by the clock, and is no part of the refit.
	c.Panel.Window++
	c.Panel.Keep = fmt.Sprintf("period < %q", subscribers.Start.AddDate(0, windowMonths+newMonths, 0).Format(time.DateOnly))
	m, seconds, err := median(3, func() (*ddcflow.Manifest, error) {
		return ddcflow.Fit(ctx, c, ddcflow.FitOptions{Sink: func(context.Context, sink.Fit) error { return nil }})
	})
	if err != nil {
		return o, err
	}
	return outcome{Seconds: seconds, Answer: estimates(m)}, nil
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
