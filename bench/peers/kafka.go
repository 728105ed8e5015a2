package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/broker"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/store"
)

const (
	addressFile = "address" // tells the sides where the broker is
	kafkaRuns   = 3
)

func kafkaRace(name string, ids bool) race {
	return race{
		name: name, rounds: 5, must: 1 / 0.5, aim: 1 / 0.8, server: startKafka, prepare: produce, agree: within(0),
		ours:  side{name: "ddcflow", run: withBroker(ids, commitAll)},
		peers: []side{{name: "our fetch alone", run: withBroker(ids, discardAll)}},
	}
}

func withBroker(ids bool, run func(context.Context, *ddcflow.Config) (outcome, error)) func(context.Context, string) (outcome, error) {
	return func(ctx context.Context, dir string) (outcome, error) {
		c, err := subscriptionsAt(dir, ids)
		if err != nil {
			return outcome{}, err
		}
		return run(ctx, c)
	}
}

func subscriptionsAt(dir string, ids bool) (*ddcflow.Config, error) {
	address, err := os.ReadFile(filepath.Join(dir, addressFile))
	if err != nil {
		return nil, err
	}
	c, err := subscriptions(ids, "source.kafka.brokers="+string(address))
	if err == nil {
		c.Store, c.Results = filepath.Join(dir, "store"), filepath.Join(dir, "results")
	}
	return c, err
}

func startKafka(dir string) (stop func(), err error) {
	b, err := kafkatest.StartApache(dir, func(_, _ string) string { return "auto.create.topics.enable=true" })
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(dir, addressFile), []byte(b.Address), 0o600); err != nil {
		b.Kill()
		return nil, err
	}
	return b.Kill, nil
}

func produce(ctx context.Context, dir string) error {
	c, err := subscriptionsAt(dir, true)
	if err != nil {
		return err
	}
	for _, events := range arriving(subscribers) {
		if err := simulate.Produce(ctx, c.Source.Kafka.Brokers, events); err != nil {
			return err
		}
	}
	return nil
}

// commitAll drains the topics into a new store, and answers with the events that its commits hold.
func commitAll(ctx context.Context, c *ddcflow.Config) (o outcome, err error) {
	dir := c.Store
	if err := os.Mkdir(dir, 0o750); err != nil {
		return o, err
	}
	defer discard(dir)
	c.Store, o.Seconds, err = median(kafkaRuns, func() (_ string, err error) {
		if c.Store, err = os.MkdirTemp(dir, "store"); err != nil {
			return "", err
		}
		return c.Store, ddcflow.Run(ctx, c, ddcflow.RunOptions{Role: ddcflow.RoleIngest, Drain: true})
	})
	if err != nil {
		return o, err
	}
	bucket, err := blob.Open(ctx, c.Store)
	if err != nil {
		return o, err
	}
	ends, err := topicEnds(ctx, c)
	o.Answer = make([]float64, 1)
	for p := range ends {
		tip, failure := store.New(bucket).Chain(p).Tip(ctx)
		o.Answer[0], err = o.Answer[0]+float64(tip.Events), errors.Join(err, failure)
	}
	return o, err
}

func topicEnds(ctx context.Context, c *ddcflow.Config) (map[ingest.Partition]int64, error) {
	k, err := ingest.DialKafka(ctx, *c.Source.Kafka, nil)
	if err != nil {
		return nil, err
	}
	defer k.Close()
	return k.Ends(ctx)
}

func discardAll(ctx context.Context, c *ddcflow.Config) (outcome, error) {
	records, seconds, err := median(kafkaRuns, func() (int64, error) { return countRecords(ctx, c) })
	return outcome{Seconds: seconds, Answer: []float64{float64(records)}}, err
}

// countRecords fetches all partitions at once, as a worker does.
func countRecords(ctx context.Context, c *ddcflow.Config) (int64, error) {
	ends, err := topicEnds(ctx, c)
	if err != nil {
		return 0, err
	}
	transport, err := broker.NewTransport("source.kafka", c.Source.Kafka.Topics, nil, nil)
	if err != nil {
		return 0, err
	}
	defer transport.CloseIdleConnections()
	client := &kafka.Client{Addr: kafka.TCP(c.Source.Kafka.Brokers...), Transport: transport}
	var records atomic.Int64
	var readers errgroup.Group
	for p, end := range ends {
		readers.Go(func() (err error) {
			for got := (broker.Fetched{}); err == nil && got.Next < end; {
				got, err = broker.Fetch(ctx, client, p.Topic, p.ID, got.Next, end)
				records.Add(int64(len(got.Records)))
			}
			return err
		})
	}
	err = readers.Wait()
	return records.Load(), err
}
