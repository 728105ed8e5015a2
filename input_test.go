package ddcflow_test

import (
	"cmp"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/sink"
)

const inputConfig = `
panel:
  agent: user
  time: ts
  period: month
  columns:
    action: {last: action}
    price: {mean: price}
    city: {last: city}
choice: {column: action, actions: [renew, cancel]}
estimate: {discount: 0.9, parameters: [b], utility: {renew: b * price, cancel: 0}}
`

// inputClean gives inputWant, and so must every other form of these events.
const (
	inputClean = `user,ts,action,price,city
42,2025-01-05,renew,1234.5,Málaga
42,2025-02-13,cancel,0,Málaga
9007199254740993,2025-01-02,renew,,Köln
9007199254740992,2025-01-02,renew,-0.25,
`
	inputWant = `agent,period,action,price,city
42,2025-01-01T00:00:00Z,renew,1234.5,Málaga
42,2025-02-01T00:00:00Z,cancel,0,Málaga
9007199254740992,2025-01-01T00:00:00Z,renew,-0.25,
9007199254740993,2025-01-01T00:00:00Z,renew,,Köln
`
	inputJSON = `{"user":42,"ts":"2025-01-05","action":"renew","price":1234.5,"city":"Málaga"}
{"user":42,"ts":"2025-02-13","action":"cancel","price":0,"city":"Málaga"}
{"user":9007199254740993,"ts":"2025-01-02","action":"renew","price":null,"city":"Köln"}
{"user":9007199254740992,"ts":"2025-01-02","action":"renew","price":-0.25}
`
)

// inputEdit replaces pairs of texts, each of which must be there.
func inputEdit(text string, pairs ...string) string {
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			panic("no " + pairs[i] + " to replace")
		}
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

func inputWrite(t testing.TB, path, content string) string {
	t.Helper()
	testkit.Do(t, os.MkdirAll(filepath.Dir(path), 0o777))
	testkit.Do(t, os.WriteFile(path, []byte(content), 0o666))
	return path
}

func inputLoad(t testing.TB, files []string, settings ...string) *ddcflow.Config {
	t.Helper()
	c := testkit.Must(ddcflow.ParseConfig("model.yaml", []byte(inputConfig), settings...))(t)
	c.Source.Files = files
	return c
}

// inputPanel returns the panel as CSV, and the log.
func inputPanel(t testing.TB, c *ddcflow.Config) (panel, log string, err error) {
	t.Helper()
	var out, logged strings.Builder
	record, err := ddcflow.Panel(t.Context(), c, ddcflow.PanelOptions{Log: slog.New(slog.NewTextHandler(&logged, nil))})
	if err == nil {
		defer record.Release()
		err = sink.WriteCSV(&out, record)
	}
	return out.String(), logged.String(), err
}

// inputCase is one form of a file.
type inputCase struct {
	name, content string
	set           []string
	want          string // the panel, if not inputWant
	fails, warns  string // a part of the message
}

func (c inputCase) expect(t *testing.T, config *ddcflow.Config) {
	t.Helper()
	got, log, err := inputPanel(t, config)
	switch want := cmp.Or(c.want, inputWant); {
	case c.fails != "" && (err == nil || !strings.Contains(err.Error(), c.fails)):
		t.Errorf("got the error %v, want %s\n%s", err, c.fails, got)
	case c.fails == "" && (err != nil || got != want):
		t.Errorf("got %v\n%s\nwant\n%s", err, got, want)
	case !strings.Contains(log, c.warns):
		t.Errorf("the log lacks %s:\n%s", c.warns, log)
	}
}

func inputRun(t *testing.T, cases []inputCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			c.expect(t, inputLoad(t, []string{inputWrite(t, filepath.Join(t.TempDir(), "events"), c.content)}, c.set...))
		})
	}
}
