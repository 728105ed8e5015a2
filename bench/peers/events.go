package main

import (
	"context"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/simulate"
)

func eventRaces() []race {
	return []race{
		fileRace("files-plain", false), fileRace("files-ids", true),
		kafkaRace("kafka-plain", false), kafkaRace("kafka-ids", true),
		refitRace(), scaleRace(),
	}
}

// subscribers is about 5.2 million events in 24 months.
var subscribers = simulate.Stream{Market: simulate.Usual(), Agents: 224_000, Months: 24, Start: time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC), Seed: 1}

// arriving yields each month's events as a live stream has them: one agent's
// are far apart, and one in a hundred comes twice.
func arriving(s simulate.Stream) iter.Seq2[int, []simulate.Event] {
	return func(yield func(int, []simulate.Event) bool) {
		random := rand.New(rand.NewPCG(s.Seed, 2))
		for month, events := range s.ByMonth() {
			for range len(events) / 100 {
				events = append(events, events[random.IntN(len(events))])
			}
			random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
			if !yield(month, events) {
				return
			}
		}
	}
}

// subscriptions returns the example's configuration, with or without event ids.
func subscriptions(ids bool, settings ...string) (*ddcflow.Config, error) {
	c, err := ddcflow.ParseConfig("subscriptions.yaml", []byte(simulate.Config), append(settings, "serve.address=off")...)
	if err == nil && !ids {
		c.Panel.EventID = ""
	}
	return c, err
}

func fileRace(name string, ids bool) race {
	return race{
		name: name, rounds: 3, must: 1.5, aim: 1, prepare: writeEvents, agree: within(1e-9),
		ours: side{name: "ddcflow", run: func(ctx context.Context, dir string) (o outcome, err error) {
			c, err := subscriptions(ids)
			if err != nil {
				return o, err
			}
			c.Source.Files = []string{dir}
			record, seconds, err := median(3, func() (arrow.Record, error) { return ddcflow.Panel(ctx, c, ddcflow.PanelOptions{}) })
			if err != nil {
				return o, err
			}
			return outcome{Seconds: seconds, Answer: fingerprint(record)}, nil
		}},
		peers: []side{{name: "DuckDB", script: []string{"fold.py", fmt.Sprint(ids)}}},
	}
}

func monthPath(dir string, month int) string {
	return filepath.Join(dir, fmt.Sprintf("%02d.ndjson", month))
}

func asLines(events []simulate.Event) (lines []byte) {
	for _, e := range events {
		lines = append(append(lines, e.Value...), '\n')
	}
	return lines
}

func writeEvents(_ context.Context, dir string) error {
	for month, events := range arriving(subscribers) {
		if err := os.WriteFile(monthPath(dir, month), asLines(events), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// fingerprint returns the number of rows, and for each column a sum in which
// every value counts by its place. A text counts as the sum of its bytes.
func fingerprint(record arrow.Record) []float64 {
	sums := []float64{float64(record.NumRows())}
	for _, column := range record.Columns() {
		sum := 0.0
		for row := range column.Len() {
			if v := numberAt(column, row); !math.IsNaN(v) {
				sum += v * float64(row%97+1)
			}
		}
		sums = append(sums, sum)
	}
	return sums
}

func numberAt(column arrow.Array, row int) (v float64) {
	if column.IsNull(row) {
		return math.NaN()
	}
	switch column := column.(type) {
	case *array.Float64:
		return column.Value(row)
	case *array.Timestamp:
		const microsPerDay = 86400e6
		return float64(column.Value(row)) / microsPerDay
	}
	for _, b := range []byte(column.ValueStr(row)) {
		v += float64(b)
	}
	return v
}
