package ddcflow_test

import (
	"context"
	"fmt"
	"log"
	"maps"
	"slices"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/sink"
)

// The whole pipeline, with a source and a sink of one's own.
func Example() {
	// Any Arrow record will do. This one has the columns id, t, x, d, q_0, q_1, ...
	record := simulate.FirstStudy(simulate.SparseMoves, true, true).Run(study.Random(0, 0), 400, 100).Batch().Record
	defer record.Release()

	config := &ddcflow.Config{
		Panel:  features.Options{Agent: "id", Time: "t"},
		Choice: features.Choice{Column: "d", Actions: []features.Action{{Name: "keep", Values: []string{"0"}}, {Name: "replace", Values: []string{"1"}}}},
		State:  []features.Variable{{Name: "x", Min: new(0), Max: new(19)}},
		Estimate: estimate.Options{
			Discount: 0.9, Parameters: []string{"cm", "rc"}, PerSegment: []string{"rc"}, Utility: map[string]string{"keep": "cm * x", "replace": "rc"},
		},
	}
	config.Discretize.Controls = []string{"q_*"}
	config.Source.Batches = func(_ context.Context, handle func(*ingest.Batch) error) error {
		return handle(&ingest.Batch{Record: record})
	}
	manifest, err := ddcflow.Fit(context.Background(), config, ddcflow.FitOptions{Sink: func(_ context.Context, fit sink.Fit) error {
		fmt.Println(slices.Sorted(maps.Keys(fit.Tables)))
		return nil
	}})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s: %d segments, cm %.1f\n", manifest.Status, manifest.Segments, manifest.Parameters[0].Estimate)
	// Output:
	// [assignments parameters policy segments]
	// accepted: 4 segments, cm -0.2
}
