package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"
)

// race is one piece of work that we and the peers do on the same data.
type race struct {
	name string
	// must and aim bound our time, as a multiple of the fastest peer's.
	must, aim float64
	// rounds is how often the sides take turns, so that a machine whose speed
	// drifts is fair to all. The default is once. The middle round counts.
	rounds int
	// memory, unless 0, bounds our peak in bytes.
	memory int64
	// server, if set, starts one that lasts as long as the race.
	server func(dir string) (stop func(), err error)
	// prepare writes the data into a folder that every side is then given.
	prepare func(ctx context.Context, dir string) error
	ours    side
	peers   []side
	// agree compares a peer's answer with ours, and says how near they are.
	agree func(ours, theirs []float64) (string, error)
}

// side is one contestant. It has either a function or a script.
type side struct {
	name   string
	run    func(ctx context.Context, dir string) (outcome, error)
	script []string // a file of scripts, and its arguments before the folder
}

// outcome is what a side prints, as the last line of its output.
type outcome struct {
	Seconds float64   `json:"seconds"`
	Answer  []float64 `json:"answer"`
	peak    int64     // bytes resident in its process
}

// median runs work several times, and returns its last result and the middle time.
func median[T any](runs int, work func() (T, error)) (result T, seconds float64, err error) {
	times := make([]float64, runs)
	for i := range times {
		start := time.Now()
		if result, err = work(); err != nil {
			return result, 0, err
		}
		times[i] = time.Since(start).Seconds()
	}
	slices.Sort(times)
	return result, times[runs/2], nil
}

// within accepts answers that differ by at most tolerance, relative to the
// larger of 1 and our value.
func within(tolerance float64) func(ours, theirs []float64) (string, error) {
	return func(ours, theirs []float64) (string, error) {
		if len(ours) != len(theirs) || len(ours) == 0 {
			return "", fmt.Errorf("we have %d values and the peer has %d", len(ours), len(theirs))
		}
		worst := 0.0
		for i, v := range ours {
			gap := math.Abs(v-theirs[i]) / max(1, math.Abs(v))
			if !(gap <= tolerance) {
				return "", fmt.Errorf("value %d is %v for us and %v for the peer", i, v, theirs[i])
			}
			worst = max(worst, gap)
		}
		if worst == 0 {
			return "equal", nil
		}
		return fmt.Sprintf("within %.0e", worst), nil
	}
}
