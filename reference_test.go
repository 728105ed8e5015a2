package ddcflow_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/sink"
)

var (
	myopic       = "estimate.discount=0"
	oneSegment   = "discretize.method=none"
	yogurtStatic = []string{
		myopic, "state=null", "estimate.parameters=[c_hiland, c_weight, c_yoplait, b_price, b_feat]", "estimate.std_errors=hessian",
		"estimate.utility.dannon=b_price * price.dannon + b_feat * feat.dannon",
		"estimate.utility.hiland=c_hiland + b_price * price.hiland + b_feat * feat.hiland",
		"estimate.utility.weight=c_weight + b_price * price.weight + b_feat * feat.weight",
		"estimate.utility.yoplait=c_yoplait + b_price * price.yoplait + b_feat * feat.yoplait",
	}
)

// Each figure comes from a separate implementation or a publication, and must be
// met to its last digit.
func TestReferenceValues(t *testing.T) {
	for _, c := range []struct {
		example           string
		settings          []string
		estimates, errors []float64
		tolerance, logLik float64
		rows, agents      int
	}{
		{"rust-buses", nil, []float64{9.7557, 2.6276}, []float64{1.2265, 0.6173}, 1e-4, -300.250, 8156, 104},
		{"rust-buses", []string{myopic}, []float64{7.3056, 70.2769}, []float64{0.5067, 10.7500}, 2e-4, -306.641, 8156, 104},
		{"rust-buses", []string{
			"state={state175: {min: 0, max: 174, steps: [873, 4202, 2954, 117, 7, 3], reset: [replace]}}", "estimate.utility.keep=-0.001 * theta11 * state175",
		}, []float64{9.7686, 1.3429}, []float64{1.2259, 0.3152}, 1e-4, -300.570, 8156, 104},
		{"rust-buses", []string{"state.state90.steps=estimate"}, []float64{9.7628, 2.6196}, nil, 1e-4, -300.242, 8156, 104},
		{"yogurt", nil, []float64{-2.120933, -0.127122, 0.870941, -0.414881, 0.823471, 2.728728}, nil, 3e-6, -1148.6037, 2312, 100},
		{"yogurt", yogurtStatic, []float64{-3.715600, -0.641184, 0.734571, -0.366584, 0.491434}, []float64{3: 0.024366}, 1e-5, -2656.8879, 2412, 100},
		{"motor-renewals", []string{oneSegment}, []float64{0.6434, -0.1159, -0.8623}, nil, 1e-4, -24881.551, 52053, 32923},
		{"motor-renewals", []string{oneSegment, myopic}, []float64{3.535749, -0.357050, -0.861739}, nil, 2e-6, -24905.876, 52053, 32923},
	} {
		t.Run(fmt.Sprintf("%s %.40v", c.example, c.settings), func(t *testing.T) {
			m := fitted(t, sharedExample(t, c.example, append(c.settings, "estimate.diagnostics=basic")...))
			if m.Status != ddcflow.Accepted || m.Rows != c.rows || m.Agents != c.agents || len(m.Parameters) != len(c.estimates) {
				t.Fatalf("%s, with %d rows of %d agents: %v", m.Status, m.Rows, m.Agents, m.Parameters)
			}
			testkit.Near(t, "the log-likelihood", m.LogLikelihood, c.logLik, 1e-3)
			for k, p := range m.Parameters {
				if testkit.Near(t, p.Name, p.Estimate, c.estimates[k], c.tolerance); k < len(c.errors) && c.errors[k] > 0 {
					testkit.Near(t, "the error of "+p.Name, p.StdError, c.errors[k], c.tolerance)
				}
			}
		})
	}
}

func TestFirstStudyReference(t *testing.T) {
	m := fitted(t, sharedExample(t, "bus-study1"))
	testkit.Near(t, "cm", m.Parameters[0].Estimate, -0.1983, 0.002)
	for segment, want := range []float64{-3.97, -4.99, -6.92, -5.84} {
		testkit.Near(t, m.Partition.Segments[segment].Rule, m.Parameters[1+segment].Estimate, want, 0.05)
	}
}

func TestNPLAgreesWithNFXP(t *testing.T) {
	for example, settings := range map[string][]string{"rust-buses": nil, "yogurt": nil, "motor-renewals": {"discretize.max_segments=3"}} {
		settings = append(settings, "estimate.diagnostics=basic")
		want, got := fitted(t, sharedExample(t, example, settings...)), fitted(t, sharedExample(t, example, append(settings, "estimate.method=npl")...))
		for k, p := range want.Parameters {
			testkit.Near(t, example+" "+p.Name, got.Parameters[k].Estimate, p.Estimate, 1e-4)
		}
		if got.Status != ddcflow.Accepted {
			t.Errorf("%s: %v", example, got.Reasons)
		}
	}
}

func TestMotorRenewalsWithItsTree(t *testing.T) {
	c := sharedExample(t, "motor-renewals")
	m := fitted(t, c)
	if h := m.Diagnostics.HeldOut; m.Status != ddcflow.Accepted || m.Segments < 2 || h.Model < *h.OneSegment+0.003 {
		t.Fatalf("%s with %d segments; held out: %+v", m.Status, m.Segments, h)
	}
	if !says(m.Warnings, "log(Premium) lasts") {
		t.Errorf("warnings: %q", m.Warnings)
	}
	t.Run("SQL gives the segments of score", func(t *testing.T) { checkInPython(t, c, m) })
}

func TestTheSharedSubscriptionsExample(t *testing.T) {
	c := sharedExample(t, "subscriptions")
	c.Source.Files = subscriptions(t, subscribers(3000, 14)).Source.Files
	if m := fitted(t, c); m.Status != ddcflow.Accepted || math.Abs(m.Parameters[len(m.Parameters)-2].Estimate+0.12) > 0.02 {
		t.Errorf("%s: %v", m.Status, m.Parameters)
	}
}

// checkInPython reads a fit, its panel and its scores with pyarrow and DuckDB.
func checkInPython(t *testing.T, c *ddcflow.Config, m *ddcflow.Manifest) {
	dir := t.TempDir()
	for name, record := range map[string]func() (arrow.Record, error){
		"panel": func() (arrow.Record, error) { return ddcflow.Panel(t.Context(), c, ddcflow.PanelOptions{Inputs: true}) },
		"score": func() (arrow.Record, error) { return ddcflow.Score(t.Context(), c, nil) },
	} {
		file := testkit.Must(os.Create(filepath.Join(dir, name+".parquet")))(t)
		testkit.Do(t, sink.WriteParquet(file, testkit.Must(record())(t)))
		testkit.Do(t, file.Close())
	}
	if out := testkit.Python(t, "testdata/check_results.py", fitFile(c, m, ""), dir); !slices.Contains([]string{"ok\n", "ok, with pricing\n"}, out) || (c.Pricing != nil) != (out != "ok\n") {
		t.Errorf("got %q", out)
	}
}

func TestPyarrowAndDuckDBReadEveryTable(t *testing.T) {
	c := subscriptions(t, subscribers(3000, 14), `discretize.controls=[country, "seats >= 5 ? \"it's big\" : \"small\"", lag(minutes.*)]`)
	checkInPython(t, c, fitted(t, c))
}
