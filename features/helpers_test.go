package features_test

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/sink"
)

var subscription = features.Choice{Column: "action", Actions: []features.Action{{Name: "renew"}, {Name: "cancel"}}, Terminal: []string{"cancel"}}

// feed adds the text of a file to a Folder.
func feed(t testkit.Failer, dir string, f *features.Folder, text string) (rejected []ingest.Rejected) {
	t.Helper()
	path := filepath.Join(dir, "events")
	testkit.Do(t, os.WriteFile(path, []byte(text), 0o666))
	testkit.Do(t, ingest.ReadFiles(context.Background(), []string{path}, ingest.FileOptions{Fields: f.Fields()}, func(b *ingest.Batch) error {
		more, err := f.Add(b)
		rejected = append(rejected, more...)
		return err
	}))
	return rejected
}

func folded(t *testing.T, opts features.Options, choice features.Choice, text string) *features.Folder {
	t.Helper()
	f := testkit.Must(features.NewFolder(opts, choice))(t)
	if rejected := feed(t, t.TempDir(), f, text); len(rejected) > 0 {
		t.Fatal(rejected[0])
	}
	return f
}

func asCSV(t testkit.Failer, p *features.Panel) string {
	t.Helper()
	record := p.Record()
	defer record.Release()
	var out bytes.Buffer
	testkit.Do(t, sink.WriteCSV(&out, record))
	return out.String()
}

// decisions writes each kept row as its action's initial, in capitals if the
// agent then vanished; "." is no decision, and "-" is outside any spell.
func decisions(p *features.Panel) string {
	t := opaque.Open(p)
	var out strings.Builder
	agent := int32(-1)
	for _, row := range t.Rows(func(row int) bool { return t.Kept[row] }) {
		if t.Agent[row] != agent {
			agent = t.Agent[row]
			out.WriteString(" " + t.Agents[agent] + ":")
		}
		switch a := t.Action[row]; {
		case !t.InSpell[row]:
			out.WriteString("-")
		case a == panel.NoAction:
			out.WriteString(".")
		case t.Fate[row] == panel.Exited:
			out.WriteString(strings.ToUpper(t.Actions[a][:1]))
		default:
			out.WriteString(t.Actions[a][:1])
		}
	}
	return strings.TrimSpace(out.String())
}

func equal(t *testing.T, got, want string) {
	t.Helper()
	if strings.TrimSpace(got) != strings.TrimSpace(want) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
