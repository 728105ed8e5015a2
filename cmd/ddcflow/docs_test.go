package main

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/config"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func doc(t *testing.T, name string) string {
	return string(testkit.Must(os.ReadFile(filepath.Join(testkit.Root(), name)))(t))
}

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	var out, errs bytes.Buffer
	if status := execute(args, &out, &errs); status != 0 {
		t.Fatalf("%v: exit status %d\n%s%s", args, status, &out, &errs)
	}
	return out.String()
}

// Console blocks are run in order. A YAML block must be part of model.yaml as
// those commands leave it, and a Python block must print a table.
func TestTheREADMEAndTheTutorialWork(t *testing.T) {
	for _, name := range []string{"README.md", "docs/tutorial.md"} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			for _, block := range regexp.MustCompile("(?s)```(console|yaml|python)\n(.*?)```").FindAllStringSubmatch(doc(t, name), -1) {
				for line := range strings.Lines(block[2]) {
					if command, ok := strings.CutPrefix(line, "$ ddcflow "); ok {
						succeed(t, strings.Fields(command)...)
					} else if block[1] == "console" || block[1] == "yaml" && !bytes.Contains(testkit.Must(os.ReadFile("model.yaml"))(t), []byte(strings.TrimSpace(line))) {
						t.Errorf("%q is neither a command nor in model.yaml", line)
					}
				}
				if block[1] == "python" {
					t.Run("python", func(t *testing.T) {
						testkit.Do(t, os.WriteFile("block.py", []byte(block[2]), 0o666))
						if out := testkit.Python(t, "block.py"); strings.Count(out, "\n") < 5 {
							t.Errorf("it prints %q", out)
						}
					})
				}
			}
			m := testkit.Must(os.ReadFile("results/latest.json"))(t)
			if !regexp.MustCompile(`"name": "b_price",\s+"segment": null,\s+"estimate": -0\.1[0-3]`).Match(m) || !bytes.Contains(m, []byte(`"segments": 4,`)) {
				t.Errorf("the fit is\n%.3000s", m)
			}
		})
	}
}

func TestEveryKeyAndCommandIsDocumented(t *testing.T) {
	var pages string
	for _, path := range testkit.Must(filepath.Glob(filepath.Join(testkit.Root(), "docs", "*.md")))(t) {
		pages += doc(t, "docs/"+filepath.Base(path))
	}
	schema := succeed(t, "schema")
	var walk func(reflect.Type)
	walk = func(kind reflect.Type) {
		switch kind.Kind() {
		case reflect.Pointer, reflect.Slice:
			walk(kind.Elem())
		case reflect.Struct:
			for _, f := range config.Fields(kind) {
				if walk(f.Type); f.Key != "" && (!regexp.MustCompile("(?m)[`.{ ]"+f.Key+"([`.:]|$)").MatchString(pages) || !strings.Contains(schema, `"`+f.Key+`":`)) {
					t.Errorf("the key %s of %s is missing from the docs or the schema", f.Key, kind)
				}
			}
		}
	}
	walk(reflect.TypeFor[ddcflow.Config]())
	for _, cmd := range (&app{}).root().Commands() {
		if !strings.Contains(doc(t, "docs/configuration.md"), "`"+cmd.Name()) || !strings.Contains(cmd.Example, "ddcflow "+cmd.Name()) {
			t.Errorf("%s lacks its docs or an example", cmd.Name())
		}
	}
}

func TestInitOnTheMotorFile(t *testing.T) {
	path := testkit.Shared(t, "data/motor-renewals.csv.gz")
	t.Chdir(t.TempDir())
	succeed(t, "init", path, "-o", "model.yaml")
	out := succeed(t, "fit", "-c", "model.yaml", "--set", "discretize.max_segments=3", "--set", "estimate.diagnostics=basic", "--set", "pricing=null")
	if !strings.Contains(out, "105,555 decisions by 53,502 agents") || !regexp.MustCompile(`b_price +all +-`).MatchString(out) || strings.Contains(out, "Lapse") {
		t.Errorf("got\n%s", out)
	}
}

func TestInitAndCheckOnTopicsWriteNothing(t *testing.T) {
	b := &kafkatest.Broker{Address: kafkatest.Fake(t).ListenAddrs()[0]}
	b.Create(t, simulate.Billing, 2)
	b.Create(t, simulate.Usage, 2)
	t.Chdir(t.TempDir())
	succeed(t, "simulate", "--agents", "300", "--brokers", b.Address)
	succeed(t, "init", "--brokers", b.Address, simulate.Billing, simulate.Usage, "-o", "model.yaml")
	out := succeed(t, "check", "-c", "model.yaml")
	if names := testkit.Must(os.ReadDir("."))(t); len(names) != 1 || !strings.Contains(out, "4 partitions") || !strings.Contains(out, "by 300 agents can be fitted") {
		t.Errorf("%v are here after\n%s", names, out)
	}
}

func TestTheProgressBarWaitsAndCleansUp(t *testing.T) {
	var out bytes.Buffer
	bar := &progressBar{out: &out, stage: -1}
	bar.begin("discretize")
	bar.draw(bar.since)
	bar.draw(bar.since.Add(3 * time.Second))
	bar.clear()
	if bar.draw(bar.since.Add(time.Hour)); out.String() != "\r\x1b[K[========>                   ] discretize, 3s\r\x1b[K" {
		t.Errorf("got %q", &out)
	}
}
