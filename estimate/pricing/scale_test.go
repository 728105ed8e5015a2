package pricing_test

import (
	"reflect"
	"runtime"
	"testing"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/estimate/pricing"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// sixteenSegments splits each true segment by a region, which agents sometimes
// change. With continuous prices no two decisions are alike.
func sixteenSegments(t testing.TB, agents int, continuous bool) (study.Outcome, study.Design) {
	table, d := population(agents)
	random, region := study.Random(33, 0), 0
	ids, segments, prices := table.Column("id"), table.Column("truth"), table.Column("price")
	for row := range ids {
		if row == 0 || ids[row] != ids[row-1] || random.Float64() < 0.2 {
			region = random.IntN(4)
		}
		if segments[row] += float64(4 * region); continuous {
			prices[row] += 2*random.Float64() - 1
		}
	}
	table.Labels["truth"] = []string{"a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n", "o", "p"}
	return testkit.Must(d.Find(table, nil))(t), d
}

func TestAnswersDoNotDependOnTheCores(t *testing.T) {
	o, d := sixteenSegments(t, 60_000, true)
	with := func(cores int) []any {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		fit := testkit.Must(estimate.Fit(t.Context(), o.Sample, o.Segments, d.Estimate, nil))(t)
		testkit.Do(t, fit.Diagnose(t.Context(), d.Estimate, nil))
		a := testkit.Must(pricing.Ask(t.Context(), fit, options(1.1)))(t)
		return []any{fit.Parameters, fit.Diagnostics.Calibration, fit.Diagnostics.HeldOut, a.Responses, a.Optima, a.Survival}
	}
	if one, five := with(1), with(5); !reflect.DeepEqual(one, five) {
		t.Errorf("one core gives %v\nand five give %v", one, five)
	}
}

func BenchmarkMillionDecisions(b *testing.B) {
	for _, prices := range []string{"few", "continuous"} {
		b.Run(prices, func(b *testing.B) {
			o, d := sixteenSegments(b, 230_000, prices == "continuous")
			fit := testkit.Must(estimate.Fit(b.Context(), o.Sample, o.Segments, d.Estimate, nil))(b)
			stage := func(name string, work func() error) {
				b.Run(name, func(b *testing.B) {
					b.ReportAllocs()
					for b.Loop() {
						testkit.Do(b, work())
					}
				})
			}
			for name, start := range map[string][]estimate.Parameter{"cold": nil, "warm": fit.Parameters} {
				stage(name, func() error {
					_, err := estimate.Fit(b.Context(), o.Sample, o.Segments, d.Estimate, start)
					return err
				})
			}
			stage("diagnose", func() error { return fit.Diagnose(b.Context(), d.Estimate, nil) })
			stage("ask", func() error {
				_, err := pricing.Ask(b.Context(), fit, options())
				return err
			})
		})
	}
}
