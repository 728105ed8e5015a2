package ddcflow_test

import (
	"bytes"
	"context"
	"maps"
	"os"
	"regexp"
	"runtime"
	"slices"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/sink"
)

// outputs fits, and returns the model and each table as text.
func outputs(t *testing.T, c *ddcflow.Config) (*ddcflow.Manifest, map[string]string) {
	files := map[string]string{}
	return testkit.Must(ddcflow.Fit(t.Context(), c, ddcflow.FitOptions{Sink: func(_ context.Context, fit sink.Fit) error {
		files["model"] = string(bytes.ReplaceAll(fit.Files["model.json"], []byte(fit.ID), nil))
		for name, table := range fit.Tables {
			table.Retain()
			files[name] = csvOf(t, table)
		}
		return nil
	}}))(t), files
}

func TestNeitherThreadsNorPackingChangeAFit(t *testing.T) {
	c := subscriptions(t, subscribers(15_000, 18))
	fit := func(threads int) map[string]string {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
		m, files := outputs(t, c)
		if m.Segments != 4 || files["price_response"] == "" || files["assignments"] == "" {
			t.Fatalf("%d segments, and the files %v", m.Segments, slices.Sorted(maps.Keys(files)))
		}
		return files
	}
	want, others := fit(1), map[string]map[string]string{"2 threads": fit(2), "7 threads": fit(7)}
	t.Cleanup(packed.Squeeze())
	others["packing"] = fit(3)
	for how, got := range others {
		for name := range want {
			if got[name] != want[name] {
				t.Errorf("with %s, %s differs", how, name)
			}
		}
	}
}

func TestAnAssignmentIsTheLastRowThatScoreGives(t *testing.T) {
	c := subscriptions(t, subscribers(2000, 12), "choice.vanished=censor")
	// A tenth of the agents have no price in the last month, and fall back on the one before.
	lastPrice := regexp.MustCompile(`(7","ts":"2023-12.*"renew",)"price":\d+,`)
	testkit.Do(t, os.WriteFile(c.Source.Files[0], lastPrice.ReplaceAll(testkit.Must(os.ReadFile(c.Source.Files[0]))(t), []byte("$1")), 0o600))
	fitted(t, c)
	want := map[string]map[string]string{}
	for _, row := range rowsOf(t, csvOf(t, testkit.Must(ddcflow.Score(t.Context(), c, nil))(t))) {
		delete(row, "fit_id")
		want[row["agent"]] = row
	}
	for _, row := range rowsOf(t, panelOf(t, c)) {
		if row["action"] == "cancel" {
			delete(want, row["agent"])
		}
	}
	_, files := outputs(t, c)
	got, periods := map[string]map[string]string{}, map[string]bool{}
	for _, row := range rowsOf(t, files["assignments"]) {
		got[row["agent"]], periods[row["period"]] = row, true
	}
	if !maps.EqualFunc(got, want, maps.Equal) || len(periods) != 2 {
		t.Errorf("%d assignments in the periods %v differ from the last scores of %d agents", len(got), periods, len(want))
	}
}

func TestJudgingAStandingTreeGivesWhatASecondSearchWould(t *testing.T) {
	ctx, c := t.Context(), subscriptions(t, subscribers(6000, 14), "pricing=null")
	folder := testkit.Must(features.NewFolder(c.Panel, c.Choice))(t)
	testkit.Do(t, ingest.ReadFiles(ctx, c.Source.Files, ingest.FileOptions{}, func(b *ingest.Batch) error {
		_, err := folder.Add(b)
		return err
	}))
	sample := testkit.Must(testkit.Must(folder.Panel(features.Cutoff{}))(t).Sample(c.State, testkit.Must(c.Estimate.Inputs([]string{"renew", "cancel"}))(t)...))(t)
	tree, _, err := discretize.Find(ctx, sample, c.Discretize, nil)
	testkit.Do(t, err)
	want := testkit.Must(estimate.Fit(ctx, sample, tree, c.Estimate, nil))(t)
	testkit.Do(t, want.Diagnose(ctx, c.Estimate, func(part *features.Sample) (*discretize.Segments, error) {
		again, _, err := discretize.Find(ctx, part, c.Discretize, tree.Rules())
		return again, err
	}))
	fitted(t, c)
	testkit.Near(t, "the refit's held-out likelihood", fitted(t, c).Diagnostics.HeldOut.Model, want.Diagnostics.HeldOut.Model, 1e-9)
}
