// Command moma measures estimate/mdp on the problems of Zhang and Gurvich, and
// prints the tables of docs/moma.md.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"time"
)

func main() {
	python := flag.String("python", "", "run bench/peers against mdpsolver and QuantEcon instead, under this `interpreter`")
	flag.Parse()
	run := published
	if *python != "" {
		run = func(ctx context.Context) error { return rivals(ctx, *python) }
	}
	if err := run(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, "moma:", err)
		os.Exit(1)
	}
}

// rivals hands over to the command that holds all the races.
func rivals(ctx context.Context, python string) error {
	cmd := exec.CommandContext(ctx, "go", "run", "github.com/ddcflow/ddcflow/bench/peers", "-python", python, "mdp")
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	return cmd.Run()
}

// fastest returns the last result of three runs, and the least seconds that one took.
func fastest[T any](run func() (T, error)) (result T, seconds float64, err error) {
	for i := 0; i < 3 && err == nil; i++ {
		start := time.Now()
		result, err = run()
		if took := time.Since(start).Seconds(); i == 0 || took < seconds {
			seconds = took
		}
	}
	return result, seconds, err
}
