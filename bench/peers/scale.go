package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/sink"
)

// The large panel is Parquet files of a little over 250,000 decisions each.
const (
	scaleParts   = 40
	partAgents   = 40_500
	manyControls = 100
	fewControls  = 10
)

const scaleConfig = `
panel: {agent: id, time: t}
choice: {column: action, actions: [renew, cancel], terminal: [cancel]}
state:
  price: {bins: 8}
  tenure: {min: 0, max: 12}
discretize:
  controls: [plan, usage, n_*]
estimate:
  discount: 0.95
  parameters: [value, b_price, b_tenure]
  per_segment: [value]
  utility: {renew: value + b_price * price + b_tenure * tenure, cancel: 0}
pricing:
  variable: price
  revenue: {renew: price}
`

// scaleRace sets a whole fit beside those on a tenth of its rows and of its
// controls. Linear growth is a ratio of 10; a quarter more allows for the caches.
func scaleRace() race {
	return race{
		name: "scale", must: 12.5, aim: 10, memory: 4e9, prepare: writeParts, agree: within(0.01),
		ours: side{name: "ddcflow", run: fitParts(scaleParts, manyControls)},
		peers: []side{
			{name: "a tenth of the rows", run: fitParts(scaleParts/10, manyControls)},
			{name: "a tenth of the controls", run: fitParts(scaleParts, fewControls)},
		},
	}
}

func partPath(dir string, part, controls int) string {
	return filepath.Join(dir, fmt.Sprintf("%d-controls-%02d.parquet", controls, part))
}

func writeParts(_ context.Context, dir string) error {
	return parallel.Each(scaleParts, func(part int) error {
		accounts := simulate.Accounts{Market: simulate.Usual(), Agents: partAgents, Months: 24, Noise: manyControls - 2, Gaps: 0.1}
		t := accounts.Table(rand.New(rand.NewPCG(uint64(part), 3)))
		for row := range t.Column("id") {
			t.Column("id")[row] += float64(part * partAgents)
		}
		if err := writeTable(partPath(dir, part, manyControls), t); err != nil {
			return err
		}
		t.Names = t.Names[:len(t.Names)-manyControls+fewControls]
		return writeTable(partPath(dir, part, fewControls), t)
	})
}

func writeTable(path string, t *simulate.Table) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	record := t.Batch().Record
	defer record.Release()
	return errors.Join(sink.WriteParquet(f, record), f.Close())
}

// fitParts answers with the number of segments, and the parameters that they share.
func fitParts(parts, controls int) func(context.Context, string) (outcome, error) {
	return func(ctx context.Context, dir string) (o outcome, err error) {
		c, err := ddcflow.ParseConfig("scale.yaml", []byte(scaleConfig))
		if err != nil {
			return o, err
		}
		if c.Results, err = os.MkdirTemp("", "results"); err != nil {
			return o, err
		}
		defer discard(c.Results)
		for part := range parts {
			c.Source.Files = append(c.Source.Files, partPath(dir, part, controls))
		}
		m, seconds, err := median(1, func() (*ddcflow.Manifest, error) { return ddcflow.Fit(ctx, c, ddcflow.FitOptions{}) })
		if err != nil {
			return o, err
		}
		if describe(m); m.Status != ddcflow.Accepted || m.AgentShare < 1 {
			return o, fmt.Errorf("the fit is %s, on a share of %g of the agents: %q", m.Status, m.AgentShare, slices.Concat(m.Reasons, m.Warnings))
		}
		o = outcome{Seconds: seconds, Answer: []float64{float64(m.Segments)}}
		for _, p := range m.Parameters {
			if p.Segment == nil {
				o.Answer = append(o.Answer, p.Estimate)
			}
		}
		return o, nil
	}
}
