package ddcflow_test

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// browse loads a page in Chromium at desktop and phone widths, and returns its
// DOM. DDCFLOW_TEST_SCREENSHOTS names a directory to keep pictures in.
func browse(t *testing.T, name, url string) (dom string) {
	t.Helper()
	browser := os.Getenv("DDCFLOW_TEST_CHROMIUM")
	if browser == "" {
		t.Skip("set DDCFLOW_TEST_CHROMIUM to the browser")
	}
	for device, size := range map[string]string{"desktop": "1200,2200", "phone": "390,3600"} {
		picture := filepath.Join(cmp.Or(os.Getenv("DDCFLOW_TEST_SCREENSHOTS"), t.TempDir()), fmt.Sprintf("%s-%s.png", name, device))
		cmd := exec.CommandContext(t.Context(), browser, "--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars", "--user-data-dir="+t.TempDir(),
			"--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
			"--enable-logging=stderr", "--window-size="+size, "--screenshot="+picture, "--dump-dom", url)
		var log bytes.Buffer
		cmd.Stderr = &log
		if dom = string(testkit.Must(cmd.Output())(t)); strings.Contains(log.String(), ":CONSOLE") {
			t.Errorf("the console has messages:\n%s", &log)
		}
	}
	return dom
}

const markup = `<img src=x onerror=alert(1)>`

func TestReportsInABrowser(t *testing.T) {
	const control = `"col(\"` + markup + `\")"`
	for name, c := range map[string]struct {
		segments int
		settings []string
	}{
		"one":  {1, []string{oneSegment}},
		"four": {4, nil},
		"thirty": {30, []string{
			`panel.derive={tenure: 'min(periods_since(signup), 12)', "` + markup + `": 'country == "DE" ? "` + markup + `" : country'}`,
			"name=" + markup, "gate.min_rows=1e9", "estimate.diagnostics=basic",
			"discretize={method: grid, max_segments: 30, controls: [" + control + ", seats]}", "pricing.multipliers=[0.9, 1.1]",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			config := subscriptions(t, subscribers(5000, 14), c.settings...)
			m := fitted(t, config)
			page := string(testkit.Must(os.ReadFile(fitFile(config, m, "report.html")))(t))
			if m.Segments != c.segments || strings.Count(page, "<figure>") != 5 || strings.Contains(page, "<img") || strings.Contains(page, "http://") || strings.Contains(page, "NaN") {
				t.Errorf("%d segments, and the page is\n%s", m.Segments, page)
			}
			if dom := browse(t, name, "file://"+fitFile(config, m, "report.html")); strings.Contains(dom, "<img") || name == "thirty" && !strings.Contains(dom, "&lt;img src=x") {
				t.Errorf("markup did not stay text:\n%s", dom)
			}
		})
	}
}

func TestTheLivePageInABrowser(t *testing.T) {
	stream, b := subscribers(3000, 12), kafkatest.New(t)
	c := onKafka(t, b, subscriptions(t, stream, "pricing=null", "name="+markup))
	for month := 0; month < 12; month += 4 {
		send(t, b, c, monthsOf(stream, "", month, month+4))
		drain(t, c, ddcflow.RoleAll)
	}
	url := startRun(t, c, ddcflow.RoleIngest).url()
	b.Send(t, c.Source.Kafka.Topics[0], 0, `{"user_id": "u1"}`)
	kafkatest.Eventually(t, "the lag and the rejection", func() bool {
		_, page := request(t, "GET", url, "", nil)
		return strings.Contains(page, "reason missing_key") && strings.Contains(page, "partition 2, topic usage")
	})
	if dom := browse(t, "live", url); strings.Count(dom, "<polyline") < 3 || strings.Contains(dom, "<img") {
		t.Errorf("the page is\n%s", dom)
	}
}
