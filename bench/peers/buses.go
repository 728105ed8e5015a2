package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

// rustData may not be redistributed, so it is read from beside the project.
const rustData = "../shared/data/rust-buses.csv"

// fleet is Rust's model of engine replacement, with 450,000 miles cut into states.
type fleet struct {
	states int
	steps  []float64  // the default is their frequencies
	runs   int        // of the peer
	start  [2]float64 // theta11 and RC
}

// buses is what both sides read.
type buses struct {
	States   int        `json:"states"`
	Discount float64    `json:"discount"`
	Scale    float64    `json:"scale"` // of the cost of a state
	Steps    []float64  `json:"steps"`
	Start    [2]float64 `json:"start"`
	Bus      []int      `json:"bus"`
	State    []int      `json:"state"`
	Replaced []int      `json:"replaced"`
}

const busFile = "buses.json"

func busRace(name string, f fleet) race {
	return race{
		name: name, must: 1. / 50, aim: 1. / 500, prepare: f.prepare, agree: sameMaximum,
		ours:  side{name: "ddcflow", run: fitBuses},
		peers: []side{{name: "EconIRL", script: []string{"nfxp.py", strconv.Itoa(f.runs)}}},
	}
}

func (f fleet) prepare(_ context.Context, dir string) error {
	data, err := os.ReadFile(rustData)
	if err != nil {
		return fmt.Errorf("this race needs Rust's data: %w", err)
	}
	lines, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	if err != nil {
		return err
	}
	b, seen := buses{States: f.states, Discount: 0.9999, Scale: 0.09 / float64(f.states), Steps: f.steps, Start: f.start}, make([]float64, f.states)
	for _, line := range lines[1:] {
		number := func(name string) int {
			v, problem := strconv.Atoi(line[slices.Index(lines[0], name)])
			err = errors.Join(err, problem)
			return v
		}
		if number("period") == 0 {
			continue
		}
		bus, state := number("bus_id"), max(0, number("mileage")*f.states-1)/450_000
		if last := len(b.Bus) - 1; last >= 0 && b.Bus[last] == bus {
			seen[state-b.State[last]*(1-b.Replaced[last])]++
		}
		b.Bus, b.State, b.Replaced = append(b.Bus, bus), append(b.State, state), append(b.Replaced, number("decision"))
	}
	if b.Steps == nil {
		for b.Steps = seen; b.Steps[len(b.Steps)-1] == 0; {
			b.Steps = b.Steps[:len(b.Steps)-1]
		}
	}
	return errors.Join(err, writeJSON(filepath.Join(dir, busFile), b))
}

func writeJSON(path string, v any) error {
	data, err := json.Marshal(v)
	return errors.Join(err, os.WriteFile(path, data, 0o600))
}

// fitBuses builds the law of motion and the standard errors within its time. The
// peer is given the first, and spared the second.
func fitBuses(ctx context.Context, dir string) (outcome, error) {
	var b buses
	data, err := os.ReadFile(filepath.Join(dir, busFile))
	if err = errors.Join(err, json.Unmarshal(data, &b)); err != nil {
		return outcome{}, err
	}
	table := simulate.NewTable("id", "t", "d", "x")
	for i, bus := range b.Bus {
		table.Append(float64(bus), float64(i), float64(b.Replaced[i]), float64(b.State[i]))
	}
	d := study.Buses()
	d.State = []features.Variable{{Name: "x", Min: new(0), Max: new(b.States - 1), Steps: b.Steps, Reset: []string{"replace"}}}
	d.Estimate = estimate.Options{
		Discount: b.Discount, Parameters: []string{"theta11", "RC"}, StdErrors: "bhhh",
		Utility: map[string]string{"keep": fmt.Sprintf("-%g * theta11 * x", b.Scale), "replace": "-RC"},
	}
	sample, err := d.Sample(table)
	if err != nil {
		return outcome{}, err
	}
	start := []estimate.Parameter{{Name: "theta11", Estimate: b.Start[0]}, {Name: "RC", Estimate: b.Start[1]}}
	fit, seconds, err := median(11, func() (*estimate.Result, error) { return estimate.Fit(ctx, sample, nil, d.Estimate, start) })
	if err != nil {
		return outcome{}, err
	} else if len(fit.Problems) > 0 {
		return outcome{}, errors.New(fit.Problems[0])
	}
	return outcome{Seconds: seconds, Answer: []float64{fit.LogLikelihood, fit.Parameters[0].Estimate, fit.Parameters[1].Estimate}}, nil
}

// sameMaximum takes the log-likelihood, and then the parameters. Their tolerance is
// about a tenth of a standard error, and the log-likelihood is the sharper check.
func sameMaximum(ours, theirs []float64) (string, error) {
	verdict, err := within(0.015)(ours, theirs)
	if err == nil && math.Abs(ours[0]-theirs[0]) > 2e-3 {
		err = fmt.Errorf("the log-likelihood is %v for us and %v for the peer", ours[0], theirs[0])
	}
	return verdict, err
}
