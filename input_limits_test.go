package ddcflow_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func inputRepeat(n int, line func(i int) string) string {
	var b strings.Builder
	for i := range n {
		b.WriteString(line(i))
	}
	return b.String()
}

// inputPastLimits makes its files only when asked, since they are large.
func inputPastLimits(t *testing.T) map[string]func() inputCase {
	// endless is 2 GiB once unpacked, so it cannot be read whole under the cap.
	endless := func(start, unit string) string {
		return inputGzip(t, start) + strings.Repeat(inputGzip(t, strings.Repeat(unit, 1<<20/len(unit))), 2048)
	}
	const header, event = "user,ts,action,price,city\n", `{"user":1,"ts":20250101,"action":"renew",`
	byCity, rowwise := []string{"panel.columns.city={sum: price, by: city}"}, []string{"panel={agent: user}"}
	const size = "limit of 16 MiB"
	return map[string]func() inputCase{
		"CSV line":   func() inputCase { return inputCase{content: endless(header, "x"), fails: size} },
		"open quote": func() inputCase { return inputCase{content: endless(header+`"`, "1,2,3\n"), fails: size} },
		"JSON line":  func() inputCase { return inputCase{content: endless(event, " "), fails: size} },
		"JSON array": func() inputCase { return inputCase{content: endless("["+event, "\n"), fails: size} },
		"piped Parquet": func() inputCase {
			return inputCase{content: endless("PAR1", "x"), fails: "limit of 256 MiB"}
		},
		"values": func() inputCase {
			return inputCase{content: event + `"a":[` + strings.Repeat("0,", 8_000_000) + "0]}", fails: "more values than the limit of 500000"}
		},
		"nesting": func() inputCase {
			return inputCase{content: event + strings.Repeat(`"a":{`, 100_000), fails: "deeper than the limit of 300 levels"}
		},
		"name": func() inputCase {
			return inputCase{content: event + `"` + strings.Repeat("a", 1001) + `":1}`, set: rowwise, fails: "limit of 1000 bytes"}
		},
		"columns": func() inputCase {
			return inputCase{content: header + strings.Repeat(",", 15_000_000), fails: "more columns than the limit of 10000"}
		},
		"fields of an event": func() inputCase {
			fields := inputRepeat(100_000, func(i int) string { return fmt.Sprintf(`"f%d":1,`, i) })
			return inputCase{content: event + fields + `"price":1}`, set: rowwise, fails: "more fields than the limit of 10000"}
		},
		"fields of all events": func() inputCase {
			return inputCase{set: rowwise, fails: "more distinct fields than the limit of 10000", content: inputRepeat(3, func(row int) string {
				return event + inputRepeat(5000, func(i int) string { return fmt.Sprintf(`"f%d_%d":1,`, row, i) }) + `"price":1}` + "\n"
			})}
		},
		"values under by": func() inputCase {
			rows := inputRepeat(100_000, func(i int) string { return fmt.Sprintf("%d,20250101,renew,1,c%d\n", i, i) })
			return inputCase{content: header + rows, set: byCity, fails: "more distinct values than the limit of 2000"}
		},
		"cells": func() inputCase {
			rows := inputRepeat(300_000, func(i int) string { return fmt.Sprintf("%d,20250101,renew,1,c%d\n", i, i%2000) })
			return inputCase{content: header + rows, set: byCity, fails: "more cells than the limit of"}
		},
		"filled cells": func() inputCase {
			rows := inputRepeat(1000, func(i int) string { return fmt.Sprintf("1,%d0101,renew,1,c%d\n", 1900+i%2*125, i) })
			return inputCase{content: header + rows, set: append(byCity, "panel.period=1h"), fails: "more cells than the limit of 1000000000"}
		},
		"filled rows": func() inputCase {
			return inputCase{content: inputClean + "42,1970-01-01,renew,1,x\n", set: []string{"panel.period=1s"}, fails: "more rows than the limit of 20000050"}
		},
	}
}

// TestInputLimits runs itself again under a cap of 1 GB.
func TestInputLimits(t *testing.T) {
	const capped = "DDCFLOW_TEST_CAPPED"
	build, _ := debug.ReadBuildInfo()
	if runtime.GOOS != "linux" || slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the cap needs Linux, and no race detector")
	}
	if os.Getenv(capped) == "" {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -d 976562 && exec "$0" -test.v -test.run '^TestInputLimits$'`, os.Args[0])
		cmd.Env = append(os.Environ(), capped+"=1")
		out, err := cmd.CombinedOutput()
		if t.Logf("%s", out); err != nil || !strings.Contains(string(out), "--- PASS: TestInputLimits/cells") {
			t.Fatalf("under the cap: %v", err)
		}
		return
	}
	for name, build := range inputPastLimits(t) {
		c := build()
		c.name = name
		inputRun(t, []inputCase{c})
		runtime.GC()
	}
}

func TestInputCellLimitIsASetting(t *testing.T) {
	inputRun(t, []inputCase{
		{name: "within", content: inputClean, set: []string{"panel.max_cells=12"}},
		{name: "past", content: inputClean, set: []string{"panel.max_cells=11"}, fails: "panel.max_cells: 4 rows by 3 columns are more cells than the limit of 11"},
	})
}

func TestInputConfigurationLimits(t *testing.T) {
	for text, want := range map[string]string{
		"a: " + strings.Repeat("[", 19_000): "deeper than the limit of 100 levels",
		strings.Repeat("- ", 19_000):        "deeper than the limit of 100 levels",
		strings.Repeat("#", 2<<20):          "too large",
		"a0: &a0 [x, x]\n" + inputRepeat(40, func(i int) string { return fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i) }): "too many settings",
	} {
		if _, err := ddcflow.ParseConfig("model.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

var inputFormats = map[string]struct{ start, event, end string }{
	"CSV":        {"user;ts;action;price;city\n", "u%d;%d/%d/2025;renew;1.2%02d,5;c%[2]d\n", ""},
	"JSON lines": {"", `{"user":"u%d","ts":"2025-%02[3]d-%02[2]d","action":"renew","price":12%02[4]d.5,"city":"c%[2]d"}` + "\n", ""},
	"JSON array": {"[", `{"user":"u%d","ts":"2025-%02[3]d-%02[2]d","action":"renew","price":12%02[4]d.5,"city":"c%[2]d"},`, "]"},
}

// inputReader returns a function that builds the panel of so many events.
func inputReader(t testing.TB, format string, events int) func() {
	f := inputFormats[format]
	text := f.start + inputRepeat(events, func(i int) string { return fmt.Sprintf(f.event, i/48, i%28+1, i%12+1, i%100) }) + f.end
	c := inputLoad(t, []string{inputWrite(t, filepath.Join(t.TempDir(), "events"), text)})
	return func() { testkit.Must(ddcflow.Panel(t.Context(), c, ddcflow.PanelOptions{}))(t).Release() }
}

func TestInputMemoryGrowsInProportion(t *testing.T) {
	allocated := func(read func()) float64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		read()
		runtime.ReadMemStats(&after)
		return float64(after.TotalAlloc - before.TotalAlloc)
	}
	for format := range inputFormats {
		small, large := allocated(inputReader(t, format, 20_000)), allocated(inputReader(t, format, 200_000))
		if large > 11*small {
			t.Errorf("%s: ten times the events take %.1f times the memory", format, large/small)
		}
	}
}

func BenchmarkInput(b *testing.B) {
	for format := range inputFormats {
		for _, events := range []int{200_000, 2_000_000} {
			b.Run(fmt.Sprint(format, "/", events), func(b *testing.B) {
				b.ReportAllocs()
				for read := inputReader(b, format, events); b.Loop(); {
					read()
				}
			})
		}
	}
}
