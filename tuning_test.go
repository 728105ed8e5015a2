package ddcflow_test

import (
	"bytes"
	"context"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/sink"
)

// Every table and the model are the same to the last bit.
func TestNeitherThreadsNorPackingChangeAFit(t *testing.T) {
	var events bytes.Buffer
	stream := simulate.Stream{Market: simulate.Usual(), Agents: 15_000, Months: 18, Start: time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC), Seed: 3}
	testkit.Do(t, stream.WriteNDJSON(t.Context(), &events))
	c := testkit.Must(ddcflow.ParseConfig("model.yaml", []byte(simulate.Config)))(t)
	c.Source.Files = []string{filepath.Join(t.TempDir(), "events.ndjson")}
	testkit.Do(t, os.WriteFile(c.Source.Files[0], events.Bytes(), 0o600))
	fit := func(threads int) map[string]string {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
		files := map[string]string{}
		m := testkit.Must(ddcflow.Fit(t.Context(), c, ddcflow.FitOptions{Sink: func(_ context.Context, fit sink.Fit) error {
			files["model"] = string(bytes.ReplaceAll(fit.Files["model.json"], []byte(fit.ID), nil))
			for name, table := range fit.Tables {
				var text bytes.Buffer
				testkit.Do(t, sink.WriteCSV(&text, table))
				files[name] = text.String()
			}
			return nil
		}}))(t)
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
