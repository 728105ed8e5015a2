package ddcflow_test

import (
	"bytes"
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/sink"
)

func TestMain(m *testing.M) {
	defer kafkatest.Stop()
	m.Run()
}

// isolated gives a configuration a store and results of its own.
func isolated(t testing.TB, c *ddcflow.Config) *ddcflow.Config {
	dir := t.TempDir()
	c.Store, c.Results, c.Serve.Address = filepath.Join(dir, "state"), filepath.Join(dir, "results"), "off"
	return c
}

func sharedExample(t *testing.T, name string, settings ...string) *ddcflow.Config {
	t.Helper()
	return isolated(t, testkit.Must(ddcflow.LoadConfig(testkit.Shared(t, "examples/"+name+".yaml"), settings...))(t))
}

func fitted(t testing.TB, c *ddcflow.Config) *ddcflow.Manifest {
	t.Helper()
	return testkit.Must(ddcflow.Fit(t.Context(), c, ddcflow.FitOptions{}))(t)
}

func subscribers(agents, months int) simulate.Stream {
	return simulate.Stream{Market: simulate.Usual(), Agents: agents, Months: months, Start: time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC), Seed: 1}
}

// subscriptions is the demo's configuration on a file of a stream's events.
func subscriptions(t testing.TB, s simulate.Stream, settings ...string) *ddcflow.Config {
	t.Helper()
	c := isolated(t, testkit.Must(ddcflow.ParseConfig("model.yaml", []byte(simulate.Config), settings...))(t))
	var events bytes.Buffer
	testkit.Do(t, s.WriteNDJSON(t.Context(), &events))
	c.Source.Files = []string{filepath.Join(t.TempDir(), "events.ndjson")}
	testkit.Do(t, os.WriteFile(c.Source.Files[0], events.Bytes(), 0o666))
	return c
}

func csvOf(t testing.TB, record arrow.Record) string {
	t.Helper()
	defer record.Release()
	var out bytes.Buffer
	testkit.Do(t, sink.WriteCSV(&out, record))
	return out.String()
}

func panelOf(t testing.TB, c *ddcflow.Config) string {
	t.Helper()
	return csvOf(t, testkit.Must(ddcflow.Panel(t.Context(), c, ddcflow.PanelOptions{}))(t))
}

func rowsOf(t testing.TB, text string) (rows []map[string]string) {
	t.Helper()
	lines := testkit.Must(csv.NewReader(bytes.NewBufferString(text)).ReadAll())(t)
	for _, line := range lines[1:] {
		row := map[string]string{}
		for k, name := range lines[0] {
			row[name] = line[k]
		}
		rows = append(rows, row)
	}
	return rows
}

func number(t testing.TB, text string) float64 {
	t.Helper()
	return testkit.Must(strconv.ParseFloat(text, 64))(t)
}

func openResults(t testing.TB, c *ddcflow.Config) *sink.Results {
	t.Helper()
	return testkit.Must(sink.Open(t.Context(), c.Results))(t)
}

func fitFile(c *ddcflow.Config, m *ddcflow.Manifest, name string) string {
	return filepath.Join(c.Results, "fits", m.FitID, name)
}

func says(messages []string, part string) bool {
	return slices.ContainsFunc(messages, func(m string) bool { return bytes.Contains([]byte(m), []byte(part)) })
}
