package ddcflow_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// Each folder of testdata/v* has a store and results as a release wrote them,
// with the panel and the scores that it gave. They are never rewritten.
func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	fixtures := testkit.Must(filepath.Glob("testdata/v*/*/model.yaml"))(t)
	if len(fixtures) < 2 {
		t.Fatalf("the fixtures are %v", fixtures)
	}
	for _, path := range fixtures {
		t.Run(filepath.Dir(path), func(t *testing.T) {
			dir := t.TempDir()
			testkit.Do(t, os.CopyFS(dir, os.DirFS(filepath.Dir(path))))
			c := testkit.Must(ddcflow.LoadConfig(filepath.Join(dir, "model.yaml")))(t)
			stored := func(name string) string { return string(testkit.Must(os.ReadFile(filepath.Join(dir, name)))(t)) }
			if panelOf(t, c) != stored("panel.csv") {
				t.Error("the panel has changed")
			}
			want, got := rowsOf(t, stored("score.csv")), rowsOf(t, csvOf(t, testkit.Must(ddcflow.Score(t.Context(), c, nil))(t)))
			for i := range max(len(want), len(got)) {
				for _, column := range []string{"segment", "p_renew", "lifetime_value"} {
					testkit.Near(t, column, number(t, got[i][column]), number(t, want[i][column]), 1e-9)
				}
			}
			old := testkit.Must(ddcflow.ReadManifest(t.Context(), openResults(t, c), ""))(t)
			if rejected := testkit.Must(ddcflow.Rejected(t.Context(), c))(t); int64(len(rejected)) != old.Rejected || len(rejected) != 2 {
				t.Errorf("rejected: %v", rejected)
			}
			if next := drain(t, c, ddcflow.RoleFit); next.Previous != old.FitID || next.Events != old.Events || next.Rows != old.Rows || next.Partition.MovedShare > 0 {
				t.Errorf("a refit gives %+v\nafter %+v", next, old)
			}
			later := bytes.Replace([]byte(stored("results/fits/"+old.FitID+"/model.json")), []byte(`"format_version":`), []byte(`"format_version":9`), 1)
			testkit.Do(t, os.WriteFile(filepath.Join(dir, "later.json"), later, 0o666))
			if _, err := ddcflow.LoadModel(filepath.Join(dir, "later.json")); err == nil || !strings.Contains(err.Error(), "format version 9") {
				t.Errorf("a later version gives %v", err)
			}
		})
	}
}
