// Command soak runs the whole pipeline over many windows' worth of periods, and
// prints its memory, files and refit time as it goes. It starts Apache Kafka, so
// that the broker's memory is not counted.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

var (
	events  = flag.Int("events", 20_000_000, "about how many events to send")
	window  = flag.Int("window", 6, "periods in the window")
	windows = flag.Int("windows", 10, "windows' worth of periods")
)

func main() {
	flag.Parse()
	if err := soak(); err != nil {
		log.Fatal(err)
	}
}

func soak() (err error) {
	dir, err := os.MkdirTemp("", "soak")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	broker, err := kafkatest.StartApache(dir, func(_, _ string) string { return "auto.create.topics.enable=true" })
	if err != nil {
		return err
	}
	defer broker.Kill()
	c, err := ddcflow.ParseConfig("soak.yaml", []byte(simulate.Config), fmt.Sprint("panel.window=", *window), "refit.every=3s", "retention.fits=5",
		"source.kafka.commit_every=500ms", "source.kafka.brokers="+broker.Address, "serve.address=off", "estimate.diagnostics=basic")
	if err != nil {
		return err
	}
	c.Store, c.Results = filepath.Join(dir, "out", "state"), filepath.Join(dir, "out", "results")
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	m, finished := &monitor{dir: filepath.Join(dir, "out")}, make(chan error)
	go func() {
		err := ddcflow.Run(ctx, c, ddcflow.RunOptions{OnFit: m.record})
		stop(err)
		finished <- err
	}()
	err = m.feed(ctx, broker.Address)
	stop(nil)
	return errors.Join(err, <-finished)
}

type monitor struct {
	dir    string
	fitted atomic.Int64 // events in the last fit
	period time.Time    // when the last printed row's window ended
}

// feed sends the same people anew in each window, since the store keeps a
// snapshot of everyone it has seen. It stays about three periods ahead of the fits.
func (m *monitor) feed(ctx context.Context, address string) error {
	const eventsPerAgentAndMonth = 1.55
	months := *window * *windows
	stream := simulate.Stream{Market: simulate.Usual(), Agents: int(float64(*events/months) / eventsPerAgentAndMonth), Months: *window}
	study.PrintHead("Soak", "Last period", "Events", "Decisions", "Refit seconds", "Live heap, MB", "Files", "Stored MB", "Commits during the refit")
	sent := int64(0)
	await := func(behind int64) {
		for ctx.Err() == nil && sent-m.fitted.Load() > behind {
			time.Sleep(50 * time.Millisecond)
		}
	}
	for w := range *windows {
		stream.Start, stream.Seed = simulate.LastMonths(time.Now(), months-w**window), uint64(w)
		for _, batch := range stream.ByMonth() {
			if err := simulate.Produce(ctx, []string{address}, batch); err != nil {
				return err
			}
			if sent += int64(len(batch)); w > 0 { // the first fit needs several periods
				await(3 * int64(*events/months))
			}
		}
	}
	fmt.Fprintln(os.Stderr, "sent", sent, "events")
	await(0)
	return context.Cause(ctx)
}

func (m *monitor) record(fit *ddcflow.Manifest) {
	m.fitted.Store(fit.Events)
	last, _ := time.Parse(time.DateOnly, fit.LastPeriod) // months are written so
	if last.Before(m.period.AddDate(0, *window, 0)) {
		return
	}
	m.period = last
	var files, during int
	var size int64
	_ = filepath.WalkDir(m.dir, func(path string, entry fs.DirEntry, err error) error { // files come and go meanwhile
		if info, failure := os.Stat(path); err == nil && failure == nil && !entry.IsDir() {
			if files, size = files+1, size+info.Size(); info.ModTime().After(fit.Created) && filepath.Base(filepath.Dir(filepath.Dir(path))) == "commits" {
				during++
			}
		}
		return nil
	})
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	seconds := 0.0
	for _, s := range fit.Seconds {
		seconds += s
	}
	study.PrintRow("%s|%d|%d|%.1f|%d|%d|%d|%d", fit.LastPeriod, fit.Events, fit.Rows, seconds, memory.HeapAlloc>>20, files, size>>20, during)
}
