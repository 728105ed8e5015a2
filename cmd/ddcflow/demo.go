package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/twmb/franz-go/pkg/kfake"
	"golang.org/x/sync/errgroup"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/sink"
)

// demo streams simulated subscribers through a broker in this process.
type demo struct {
	*app
	stream       simulate.Stream
	config       *ddcflow.Config
	brokers      []string
	drain, stay  bool
	monthsPerFit int
}

func (a *app) demoCommand() *cobra.Command {
	const agents, months = 15_000, 25
	d := &demo{app: a, monthsPerFit: 4, stream: simulate.Stream{
		Market: simulate.Usual(), Agents: agents, Months: months, Start: simulate.LastMonths(time.Now().UTC(), months), Seed: 1,
	}}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Stream simulated subscribers through the pipeline, and show the estimates beside the truth",
		Example: `  ddcflow demo
  ddcflow demo --stay
  ddcflow demo --drain --results out`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := d.run(cmd.Context()); cmd.Context().Err() == nil || d.drain {
				return err
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&d.drain, "drain", false, "send all the events first, and fit once")
	cmd.Flags().BoolVar(&d.stay, "stay", false, "keep serving the live page until interrupted")
	return a.resultsFlag(cmd)
}

func (d *demo) run(ctx context.Context) (err error) {
	dir, err := os.MkdirTemp("", "ddcflow-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, simulate.Billing), kfake.SeedTopics(3, simulate.Usage))
	if err != nil {
		return fmt.Errorf("start the broker: %w", err)
	}
	defer cluster.Close()
	d.brokers = cluster.ListenAddrs()
	settings := slices.Concat([]string{"refit.every=200ms", "source.kafka.commit_every=100ms"}, d.overrides)
	if d.config, err = ddcflow.ParseConfig("demo.yaml", []byte(simulate.Config), settings...); err != nil {
		return err
	}
	d.config.Source.Kafka.Brokers = d.brokers
	d.config.Store, d.config.Results = filepath.Join(dir, "state"), cmp.Or(d.results, filepath.Join(dir, "results"))
	if !d.verbose {
		d.log = slog.New(slog.NewTextHandler(d.errs, &slog.HandlerOptions{Level: slog.LevelError}))
	}
	var p page
	p.line("%s sign up over %d months. Their billing and usage events go through Kafka.", count(d.stream.Agents, "subscriber"), d.stream.Months)
	p.line("The truth: renewing is worth value[segment] + b_price * price + b_tenure * tenure, in 4 segments.")
	if err := p.writeTo(d.out); err != nil {
		return err
	}
	if d.drain {
		return d.runOnce(ctx)
	}
	return d.runLive(ctx)
}

func (d *demo) runOnce(ctx context.Context) error {
	for _, events := range d.stream.ByMonth() {
		if err := simulate.Produce(ctx, d.brokers, events); err != nil {
			return err
		}
	}
	var last *ddcflow.Manifest
	if err := ddcflow.Run(ctx, d.config, ddcflow.RunOptions{Drain: true, Log: d.log, OnFit: func(m *ddcflow.Manifest) { last = m }}); err != nil {
		return err
	}
	return cmp.Or(d.show(ctx, last), d.conclude(last), heldError(last))
}

func (d *demo) runLive(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	tasks, ctx := errgroup.WithContext(ctx)
	fits := make(chan *ddcflow.Manifest, 1)
	tasks.Go(func() error {
		return ddcflow.Run(ctx, d.config, ddcflow.RunOptions{
			Log:     d.log,
			OnServe: func(address string) { _, _ = fmt.Fprintf(d.errs, "Live page: http://%s\n", address) }, // a courtesy
			OnFit: func(m *ddcflow.Manifest) {
				select {
				case <-fits: // nobody has asked for the one before
				default:
				}
				fits <- m
			},
		})
	})
	tasks.Go(func() error {
		if err := d.feed(ctx, fits); err != nil || d.stay {
			return err
		}
		stop()
		return nil
	})
	return tasks.Wait()
}

// feed sends a few months at a time, and waits for the fit that covers them.
// The newest month is still open, since no later event has closed it.
func (d *demo) feed(ctx context.Context, fits <-chan *ddcflow.Manifest) error {
	var last *ddcflow.Manifest
	var pending []simulate.Event
	sent := int64(0)
	for month, events := range d.stream.ByMonth() {
		if pending = append(pending, events...); month == 0 || month%d.monthsPerFit != 0 {
			continue
		}
		if err := simulate.Produce(ctx, d.brokers, pending); err != nil {
			return err
		}
		sent, pending = sent+int64(len(pending)), nil
		for last == nil || last.Events+last.Rejected < sent {
			select {
			case last = <-fits:
			case <-ctx.Done():
				return nil
			case <-time.After(2 * time.Minute):
				return errors.New("no fit came")
			}
		}
		if err := d.show(ctx, last); err != nil {
			return err
		}
	}
	return d.conclude(last)
}

// show sets a fit beside the truth. A true segment's value is that of the fitted
// segment that its typical subscriber is in.
func (d *demo) show(ctx context.Context, m *ddcflow.Manifest) error {
	results, err := sink.Open(ctx, d.config.Results)
	if err != nil {
		return err
	}
	model, err := ddcflow.ReadModel(ctx, results, m.FitID)
	if err != nil {
		return err
	}
	rows := [][]string{{"parameter", "true", "estimate", "std. error"}}
	add := func(label, name string, segment int, truth float64) {
		i := slices.IndexFunc(m.Parameters, func(p estimate.Parameter) bool { return p.Name == name && (p.Segment == nil || *p.Segment == segment) })
		if i >= 0 {
			rows = append(rows, []string{label, figure(truth), figure(m.Parameters[i].Estimate), figure(m.Parameters[i].StdError)})
		}
	}
	add("b_price", "b_price", -1, d.stream.Price[0])
	add("b_tenure", "b_tenure", -1, d.stream.Tenure)
	for segment, rule := range simulate.Rules {
		if scored, err := model.Score(simulate.Typical(segment)); err == nil {
			add("value: "+rule, "value", scored.Segment, d.stream.Value[segment])
		}
	}
	var p page
	p.line("")
	p.line("Fit through %s, %s: %s, %s, %s", m.LastPeriod[:len("2006-01")], m.Status, count(m.Events, "event"), count(m.Rows, "decision"), count(m.Segments, "segment"))
	p.table("lrrr", rows)
	return p.writeTo(d.out)
}

func (d *demo) conclude(m *ddcflow.Manifest) error {
	var p page
	p.segments(m)
	if p.remarks(m); d.results == "" {
		p.line("To keep the Parquet tables and the report, add --results DIR.")
	} else {
		p.line("The Parquet tables and the report are in %s.", filepath.Join(d.results, "fits", m.FitID))
	}
	return p.writeTo(d.out)
}
