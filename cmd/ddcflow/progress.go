package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

// stages are the steps of a fit, as its log names them.
var stages = []string{"ingest", "features", "discretize", "estimate", "diagnostics", "pricing", "sink"}

// progressBar draws the current stage on a terminal's last line. A nil one draws nothing.
type progressBar struct {
	sync.Mutex
	out   io.Writer
	stage int // -1 while no bar is shown
	since time.Time
	drawn bool
}

func (b *progressBar) begin(stage string) {
	if b != nil {
		b.Lock()
		defer b.Unlock()
		if b.stage < 0 {
			b.since = time.Now()
		}
		b.stage = slices.Index(stages, stage)
	}
}

// draw waits a moment first, so that quick work shows no bar.
func (b *progressBar) draw(now time.Time) {
	const patience, cellsPerStage = 500 * time.Millisecond, 4
	b.Lock()
	defer b.Unlock()
	if b.stage >= 0 && now.Sub(b.since) > patience {
		b.drawn = true
		_, _ = fmt.Fprintf(b.out, "\r\x1b[K[%-*s] %s, %.0fs", cellsPerStage*len(stages), // a courtesy
			strings.Repeat("=", cellsPerStage*b.stage)+">", stages[b.stage], now.Sub(b.since).Seconds())
	}
}

func (b *progressBar) erase() {
	if b.drawn {
		b.drawn = false
		_, _ = io.WriteString(b.out, "\r\x1b[K") // a courtesy
	}
}

func (b *progressBar) clear() {
	if b != nil {
		b.Lock()
		defer b.Unlock()
		b.erase()
		b.stage = -1
	}
}

// progressHandler moves the bar on the records that name a stage, and keeps it
// out of the way of all others.
type progressHandler struct {
	slog.Handler
	bar *progressBar
}

func (h progressHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h progressHandler) Handle(ctx context.Context, r slog.Record) error {
	for attr := range r.Attrs {
		if r.Message == "stage" {
			h.bar.begin(attr.Value.String())
		}
	}
	if !h.Handler.Enabled(ctx, r.Level) {
		return nil
	}
	if r.Level >= slog.LevelError {
		h.bar.clear()
	}
	h.bar.Lock()
	defer h.bar.Unlock()
	h.bar.erase()
	return h.Handler.Handle(ctx, r)
}

func (a *app) withProgress(h slog.Handler) slog.Handler {
	if file, ok := a.errs.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return h
	}
	a.bar = &progressBar{out: a.errs, stage: -1}
	go func() {
		for now := range time.Tick(200 * time.Millisecond) {
			a.bar.draw(now)
		}
	}()
	return progressHandler{h, a.bar}
}
