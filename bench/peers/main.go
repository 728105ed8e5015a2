// Command peers runs ddcflow and the tools that users would pick instead on the
// same data and cores, checks that the answers agree, and prints the ratios of
// time and peak memory. Arguments choose races by the start of their names.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/internal/heap"
)

func allRaces() []race {
	return slices.Concat(eventRaces(), segmentRaces(), solverRaces())
}

var (
	python  = flag.String("python", "", "a Python that has the peers (default: install them under .cache/peers)")
	dir     = flag.String("dir", "", "keep the data in this folder, and use it again (default: a temporary one)")
	child   = flag.String("child", "", "do only this part of one race, here: prepare, or the number of a side, ours being 0")
	profile = flag.String("profile", "", "write a CPU profile of -child to this file")
)

func main() {
	flag.Parse()
	heap.Pace() // as the ddcflow command does
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Args())
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, names []string) error {
	races := slices.DeleteFunc(allRaces(), func(r race) bool {
		return len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(r.name, name) })
	})
	if len(races) == 0 {
		return fmt.Errorf("no race is named %q", names)
	}
	if *child != "" {
		return profiled(func() error { return serve(ctx, races[0], *child, *dir) })
	}
	scratch, err := os.MkdirTemp("", "peers")
	if err != nil {
		return err
	}
	defer discard(scratch)
	l, err := newLauncher(ctx, *python, scratch)
	if err != nil {
		return err
	}
	fmt.Println("| Work | Beside | Our seconds | Theirs | Time | Must | Aim | Our MB | Theirs | Memory | Answers |")
	fmt.Println(strings.Repeat("| --- ", 11) + "|")
	var failures []error
	for _, r := range races {
		failures = append(failures, l.hold(ctx, r, filepath.Join(cmp.Or(*dir, scratch), r.name)))
	}
	return errors.Join(failures...)
}

func profiled(work func() error) error {
	if *profile == "" {
		return work()
	}
	f, err := os.Create(*profile)
	if err != nil {
		return err
	}
	if err = pprof.StartCPUProfile(f); err == nil {
		err = work()
		pprof.StopCPUProfile()
	}
	return errors.Join(err, f.Close())
}

// hold runs one race. It fails if an answer differs or a bound is passed.
func (l *launcher) hold(ctx context.Context, r race, dir string) error {
	_, absent := os.Stat(dir)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	if r.server != nil {
		stop, err := r.server(dir)
		if err != nil {
			return err
		}
		defer discard(dir) // a server's data is not used again
		defer stop()
	}
	if absent != nil {
		if err := prepare(ctx, r, dir); err != nil {
			return errors.Join(err, os.RemoveAll(dir))
		}
	}
	outcomes, err := l.takeTurns(ctx, r, dir)
	if err != nil {
		return err
	}
	return r.judge(outcomes[0], outcomes[1:])
}

// judge prints a line for each peer.
func (r race) judge(ours outcome, peers []outcome) error {
	var failures []error
	if r.memory > 0 && ours.peak > r.memory {
		failures = append(failures, fmt.Errorf("%s takes %d MB, and must take at most %d", r.name, ours.peak/1e6, r.memory/1e6))
	}
	for i, peer := range r.peers {
		theirs := peers[i]
		verdict, err := r.agree(ours.Answer, theirs.Answer)
		if err != nil {
			verdict, failures = "differ", append(failures, fmt.Errorf("%s beside %s: %w", r.name, peer.name, err))
		}
		ratio := ours.Seconds / theirs.Seconds
		if ratio > r.must {
			failures = append(failures, fmt.Errorf("%s takes %.3g times the time of %s, and must take at most %.3g", r.name, ratio, peer.name, r.must))
		}
		fmt.Printf("| %s | %s | %.3g | %.3g | %.3g | %.3g | %.3g | %d | %d | %.2g | %s |\n", r.name, peer.name,
			ours.Seconds, theirs.Seconds, ratio, r.must, r.aim, ours.peak/1e6, theirs.peak/1e6, float64(ours.peak)/float64(theirs.peak), verdict)
	}
	return errors.Join(failures...)
}
