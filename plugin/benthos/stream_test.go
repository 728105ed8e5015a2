package benthos_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	_ "github.com/redpanda-data/benthos/v4/public/components/io"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
	_ "github.com/ddcflow/ddcflow/plugin/benthos"
	"github.com/ddcflow/ddcflow/sink"
)

func runStream(t *testing.T, example []byte) {
	t.Helper()
	builder := service.NewStreamBuilder()
	testkit.Do(t, builder.SetYAML(string(example)))
	testkit.Do(t, builder.SetLoggerYAML("level: off"))
	testkit.Do(t, testkit.Must(builder.Build())(t).Run(t.Context()))
}

func TestTheExampleStreamsGiveWhatTheCommandLineGives(t *testing.T) {
	feed, score := testkit.Must(os.ReadFile("examples/feed.yaml"))(t), testkit.Must(os.ReadFile("examples/score.yaml"))(t)
	t.Chdir(t.TempDir())
	var events bytes.Buffer
	stream := simulate.Stream{Market: simulate.Usual(), Agents: 2000, Months: 12}
	stream.Start = stream.Start.AddDate(2022, 0, 0)
	testkit.Do(t, stream.WriteNDJSON(t.Context(), &events))
	testkit.Do(t, os.WriteFile("clean.ndjson", events.Bytes(), 0o666))
	testkit.Do(t, os.WriteFile("events.ndjson", append(events.Bytes(), "not JSON\n"...), 0o666))
	testkit.Do(t, os.WriteFile("model.yaml", []byte(simulate.Config), 0o666))
	files := testkit.Must(ddcflow.LoadConfig("model.yaml", "source={files: [clean.ndjson]}", "results=reference"))(t)
	want := testkit.Must(ddcflow.Fit(t.Context(), files, ddcflow.FitOptions{}))(t)

	runStream(t, feed)
	runStream(t, feed) // as after a crash before the acknowledgements
	fed := testkit.Must(ddcflow.LoadConfig("model.yaml", "source=null", "store=state"))(t)
	var got *ddcflow.Manifest
	testkit.Do(t, ddcflow.Run(t.Context(), fed, ddcflow.RunOptions{Role: ddcflow.RoleFit, Drain: true, OnFit: func(m *ddcflow.Manifest) { got = m }}))
	if !reflect.DeepEqual(got.Parameters, want.Parameters) || got.Events != want.Events || got.Rejected != 2 {
		t.Fatalf("%d events, %d rejected, %v\nwant %d events, %v", got.Events, got.Rejected, got.Parameters, want.Events, want.Parameters)
	}

	var rows bytes.Buffer
	testkit.Do(t, sink.WriteCSV(&rows, testkit.Must(ddcflow.Panel(t.Context(), fed, ddcflow.PanelOptions{Inputs: true}))(t)))
	testkit.Do(t, os.WriteFile("rows.csv", rows.Bytes(), 0o666))
	runStream(t, score)
	streamed := map[string]bool{}
	for line := range bytes.Lines(testkit.Must(os.ReadFile("scored.ndjson"))(t)) {
		var m map[string]any
		testkit.Do(t, json.Unmarshal(line, &m))
		streamed[fmt.Sprintf("%v,%v,%v,%.17g,%.17g,%v", m["agent"], m["period"], m["segment"], m["p_renew"], m["lifetime_value"], m["fit_id"])] = true
	}
	rows.Reset()
	testkit.Do(t, sink.WriteCSV(&rows, testkit.Must(ddcflow.Score(t.Context(), fed, nil))(t)))
	lines := strings.Split(strings.TrimSpace(rows.String()), "\n")[1:]
	for _, line := range lines {
		cells, numbers := strings.Split(line, ","), [2]float64{}
		testkit.Must(fmt.Sscan(cells[3]+" "+cells[5], &numbers[0], &numbers[1]))(t)
		if !streamed[fmt.Sprintf("%s,%.17g,%.17g,%s", strings.Join(cells[:3], ","), numbers[0], numbers[1], cells[6])] || len(streamed) != len(lines) {
			t.Fatalf("the stream scored %d of %d rows, and lacks %s", len(streamed), len(lines), line)
		}
	}
	t.Run("a new fit is picked up", func(t *testing.T) { checkNewFit(t, fed, got.FitID) })
}

func checkNewFit(t *testing.T, c *ddcflow.Config, first string) {
	builder, ids := service.NewStreamBuilder(), make(chan any, 1)
	testkit.Do(t, builder.SetLoggerYAML("level: off"))
	testkit.Do(t, builder.AddProcessorYAML("ddcflow_score: {results: results, refresh: 0s}"))
	send := testkit.Must(builder.AddProducerFunc())(t)
	testkit.Do(t, builder.AddConsumerFunc(func(_ context.Context, m *service.Message) error {
		content, err := m.AsStructured()
		ids <- content.(map[string]any)["fit_id"]
		return err
	}))
	stream, stopped := testkit.Must(builder.Build())(t), make(chan error)
	go func() { stopped <- stream.Run(t.Context()) }()
	scoredBy := func() any {
		testkit.Do(t, send(t.Context(), service.NewMessage(testkit.Must(json.Marshal(simulate.Typical(1)))(t))))
		return <-ids
	}
	before, second := scoredBy(), testkit.Must(ddcflow.Fit(t.Context(), c, ddcflow.FitOptions{}))(t).FitID
	if after := scoredBy(); before != first || after != second {
		t.Errorf("scored by %v and then %v, want %s and %s", before, after, first, second)
	}
	testkit.Do(t, stream.Stop(t.Context()))
	testkit.Do(t, <-stopped)
}
