package study_test

import (
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func samqBus(seed, rows int) *simulate.Table { return simulate.Engine(study.Random(0, seed), rows) }

func TestSAmQRecoversTheBusAndIgnoresTheDummies(t *testing.T) {
	for seed, k := range []int{0, 5, 100, 1000} {
		t.Run(fmt.Sprint(k), func(t *testing.T) {
			o := testkit.Must(study.Engine(k).Fit(samqBus(seed, 5000)))(t)
			testkit.Near(t, "MSE", testkit.Must(study.EngineError(o, nil))(t), 0, 0.001)
			if top := o.Report.Importance[0]; top.Control != "s1" || top.Share < 0.98 {
				t.Errorf("importance = %v", o.Report.Importance)
			}
			found, a := len(o.Report.Segments), o.Report.Aggregation
			if k > 0 && found != k || k == 0 && (found < 3 || a.BIC[found] >= a.BIC[2]) {
				t.Errorf("%d segments for max_segments %d; BIC %v", found, k, a.BIC)
			}
			if rule := o.Report.Segments[0].Rule; !strings.HasPrefix(rule, "s1 averages") || strings.Contains(rule, ";") {
				t.Errorf("the first segment is described as %q", rule)
			}
			if !(0 < a.TypicalQError && a.TypicalQError < a.QError && a.Coverage < 0.5/float64(found) && *o.Fit.Diagnostics.Concavity > 0) {
				t.Errorf("aggregation = %+v", a)
			}
			if !slices.Equal(testkit.Must(o.Assign(o.Sample))(t), o.Segments.IDs()) {
				t.Error("the rules do not reproduce the segments")
			}
		})
	}
}

func TestSAmQRefitsKeepIDs(t *testing.T) {
	d, all := study.Engine(0), samqBus(1, 6000)
	part := all.Filter(func(row int) bool { return row < 5000 })
	first := testkit.Must(d.Find(part, nil))(t)
	for table, least := range map[*simulate.Table]float64{part: 0.99, all: 0.9} {
		was, now, same := first.Segments.IDs(), testkit.Must(d.Find(table, first.Segments.Rules()))(t).Segments.IDs(), 0.0
		for row, id := range was {
			same += study.Indicator(now[row] == id) / float64(len(was))
		}
		if same < least {
			t.Errorf("with %d rows, %.3f of them keep their id", table.Len(), same)
		}
	}
}

func TestSAmQDoesNotDependOnCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := testkit.Must(study.Engine(0).Fit(samqBus(2, 3000)))(t)
	runtime.GOMAXPROCS(4)
	four := testkit.Must(study.Engine(0).Fit(samqBus(2, 3000)))(t)
	if !reflect.DeepEqual(one.Report, four.Report) || !reflect.DeepEqual(one.Fit.Parameters, four.Fit.Parameters) {
		t.Errorf("one core gives %v, and four give %v", one.Fit.Parameters, four.Fit.Parameters)
	}
}

func BenchmarkSAmQBus(b *testing.B) {
	table := samqBus(0, 5000)
	for b.Loop() {
		testkit.Must(study.Engine(0).Fit(table))(b)
	}
}
