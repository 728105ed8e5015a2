package main

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
)

//go:embed scripts/*.py scripts/requirements.txt
var scripts embed.FS

// launcher starts each side in a process of its own, so that its peak memory
// is its own too.
type launcher struct {
	python  string
	scripts string // where they have been written out
}

func newLauncher(ctx context.Context, python, scratch string) (*launcher, error) {
	if err := os.CopyFS(scratch, scripts); err != nil {
		return nil, err
	}
	l := &launcher{python: python, scripts: filepath.Join(scratch, "scripts")}
	if python != "" {
		return l, nil
	}
	venv := filepath.Join(".cache", "peers")
	l.python = filepath.Join(venv, "bin", "python")
	if err := execute(ctx, os.Stderr, "python3", "-m", "venv", venv); err != nil {
		return nil, err
	}
	return l, execute(ctx, os.Stderr, l.python, "-m", "pip", "install", "-q", "-r", filepath.Join(l.scripts, "requirements.txt"))
}

func execute(ctx context.Context, output io.Writer, program string, args ...string) error {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = output, os.Stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("run %s: %w", program, err)
	}
	return nil
}

// prepare has a child write a race's data. A process starts with the peak
// memory of its parent, so this one must stay small.
func prepare(ctx context.Context, r race, dir string) error {
	return execute(ctx, os.Stderr, os.Args[0], "-child", "prepare", "-dir", dir, r.name)
}

// launch runs a race's side: 0 is ours, and the peers follow.
func (l *launcher) launch(ctx context.Context, r race, index int, dir string) (o outcome, err error) {
	s := r.sides()[index]
	cmd := exec.CommandContext(ctx, os.Args[0], "-child", strconv.Itoa(index), "-dir", dir, r.name)
	if s.run == nil {
		args := append([]string{filepath.Join(l.scripts, s.script[0])}, s.script[1:]...)
		cmd = exec.CommandContext(ctx, l.python, append(args, dir)...)
	}
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	if err == nil {
		output = bytes.TrimSpace(output)
		err = json.Unmarshal(output[bytes.LastIndexByte(output, '\n')+1:], &o)
	}
	if err != nil {
		return o, fmt.Errorf("%s, %s: %w", r.name, s.name, err)
	}
	o.peak = peakMemory(cmd.ProcessState)
	return o, nil
}

// takeTurns returns each side's outcome in the middle round, by the ratio of our
// time to the first peer's.
func (l *launcher) takeTurns(ctx context.Context, r race, dir string) ([]outcome, error) {
	rounds := make([][]outcome, max(1, r.rounds))
	for round := range rounds {
		for index := range r.sides() {
			o, err := l.launch(ctx, r, index, dir)
			if err != nil {
				return nil, err
			}
			rounds[round] = append(rounds[round], o)
		}
	}
	ratio := func(round []outcome) float64 { return round[0].Seconds / round[1].Seconds }
	slices.SortFunc(rounds, func(a, b []outcome) int { return cmp.Compare(ratio(a), ratio(b)) })
	if len(rounds) > 1 {
		fmt.Fprintf(os.Stderr, "%s: from %.3g to %.3g in %d rounds\n", r.name, ratio(rounds[0]), ratio(rounds[len(rounds)-1]), len(rounds))
	}
	return rounds[len(rounds)/2], nil
}

func (r race) sides() []side { return append([]side{r.ours}, r.peers...) }

// serve is what a child does.
func serve(ctx context.Context, r race, task, dir string) error {
	if task == "prepare" {
		return r.prepare(ctx, dir)
	}
	index, err := strconv.Atoi(task)
	if err != nil {
		return err
	}
	o, err := r.sides()[index].run(ctx, dir)
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(o)
}

// discard removes a folder that this command has made.
func discard(dir string) {
	if err := os.RemoveAll(dir); err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
}
