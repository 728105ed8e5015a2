package estimate_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/estimate/pricing"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// coarseWorkshop fits simulated machines, on a grid unless the exponent is 0.
func coarseWorkshop(m simulate.Machines, exponent float64) study.Design {
	x, y := fmt.Sprintf("wear_x * x / %d", m.Levels[0]), fmt.Sprintf("wear_y * y / %d", m.Levels[1])
	price := " * price"
	if len(m.Prices) == 1 {
		price = ""
	}
	d := study.Design{
		Choice: features.Choice{Column: "action", Actions: []features.Action{{Name: "keep"}, {Name: "renew_x"}, {Name: "renew_y"}}},
		Estimate: estimate.Options{
			Discount: m.Discount, Parameters: []string{"wear_x", "wear_y", "cost_x", "cost_y"},
			Utility: map[string]string{"keep": "-" + x + " - " + y, "renew_x": "-cost_x" + price + " - " + y, "renew_y": "-cost_y" + price + " - " + x},
		},
	}
	for k, name := range []string{"x", "y"} {
		d.State = append(d.State, features.Variable{
			Name: name, Min: new(0), Max: new(m.Levels[k] - 1), EstimateSteps: true, Reset: []string{"renew_" + name}, Coarsen: exponent,
		})
	}
	return d
}

func coarseFit(t testing.TB, d study.Design, table *simulate.Table) *estimate.Result {
	t.Helper()
	return coarseFitSample(t, d, testkit.Must(d.Sample(table))(t))
}

func coarseFitSample(t testing.TB, d study.Design, sample *features.Sample) *estimate.Result {
	t.Helper()
	fit := testkit.Must(estimate.Fit(t.Context(), sample, nil, d.Estimate, nil))(t)
	if len(fit.Problems) > 0 {
		t.Fatal(fit.Problems)
	}
	return fit
}

// coarseShift returns the largest distance between two fits, in the second's standard errors.
func coarseShift(fit, exact *estimate.Result) (largest float64) {
	for k, p := range exact.Parameters {
		largest = max(largest, math.Abs(fit.Parameters[k].Estimate-p.Estimate)/p.StdError)
	}
	return largest
}

// coarseRust is the model of Rust's Table X, with its data.
func coarseRust(t *testing.T, exponent float64) (study.Design, *simulate.Table) {
	file := testkit.Must(os.Open(testkit.Shared(t, "data/rust-buses.csv")))(t)
	lines := testkit.Must(csv.NewReader(file).ReadAll())(t)
	testkit.Do(t, file.Close())
	table := simulate.NewTable("id", "t", "d", "x")
	for _, line := range lines[1:] {
		var row []float64
		for _, name := range []string{"bus_id", "period", "decision", "state175"} {
			row = append(row, testkit.Must(strconv.ParseFloat(line[slices.Index(lines[0], name)], 64))(t))
		}
		if row[1] > 0 {
			table.Append(row...)
		}
	}
	return study.Design{
		Choice: study.Buses().Choice,
		State: []features.Variable{
			{Name: "x", Min: new(0), Max: new(174), Steps: []float64{873, 4202, 2954, 117, 7, 3}, Reset: []string{"replace"}, Coarsen: exponent},
		},
		Estimate: estimate.Options{
			Discount: 0.9999, Parameters: []string{"RC", "theta11"}, StdErrors: "bhhh",
			Utility: map[string]string{"keep": "-0.001 * theta11 * x", "replace": "-RC"},
		},
	}, table
}

func coarseWarns(fit *estimate.Result, about string) bool {
	return slices.ContainsFunc(fit.Warnings, func(w string) bool { return strings.Contains(w, about) })
}

func TestCoarseRustIsNearExact(t *testing.T) {
	d, table := coarseRust(t, 0)
	exact := coarseFit(t, d, table)
	testkit.Near(t, "exact RC", exact.Parameters[0].Estimate, 9.7686, 1e-4)
	testkit.Near(t, "exact theta11", exact.Parameters[1].Estimate, 1.3429, 1e-4)
	if exact.Diagnostics.Coarse != nil {
		t.Errorf("an exact fit reports the grid %+v", exact.Diagnostics.Coarse)
	}
	d.State[0].Coarsen = 0.45
	for _, d.Estimate.Method = range []string{"nfxp", "npl"} {
		fit := coarseFit(t, d, table)
		shift, grid := coarseShift(fit, exact), fit.Diagnostics.Coarse
		t.Logf("%s: %.3f standard errors from exact, %+v", d.Estimate.Method, shift, *grid)
		if shift > 0.1 || grid.GridCells != 26 || !(grid.Residual > 0) || coarseWarns(fit, "coarse") {
			t.Errorf("%s is %.3f standard errors from exact, with %+v and the warnings %q", d.Estimate.Method, shift, *grid, fit.Warnings)
		}
	}
}

// coarseShop has prices that vary within cells, and most cells hold a few rows.
func coarseShop() (simulate.Machines, *simulate.Table) {
	m := simulate.Workshop(50, 40)
	m.Prices, m.RenewX, m.RenewY = []float64{0.7, 0.9, 1, 1.1, 1.3}, 6, 5
	return m, m.Run(study.Random(0, 0), 200, 50)
}

func coarseAsk(t *testing.T, fit *estimate.Result) *pricing.Answers {
	opts := pricing.Options{Variable: "price", Revenue: map[string]string{"renew_x": "price", "renew_y": "price"}, Multipliers: []float64{1.1}}
	return testkit.Must(pricing.Ask(t.Context(), fit, opts))(t)
}

func TestCoarseFitAndPricesAreNearExact(t *testing.T) {
	m, table := coarseShop()
	exact, d := coarseFit(t, coarseWorkshop(m, 0), table), coarseWorkshop(m, 0.45)
	for k, truth := range []float64{m.WearX, m.WearY, m.RenewX, m.RenewY} {
		p := exact.Parameters[k]
		testkit.Near(t, "exact "+p.Name, p.Estimate, truth, 3*p.StdError)
	}
	fit := coarseFit(t, d, table)
	if shift := coarseShift(fit, exact); shift > 0.5 || coarseWarns(fit, "coarse") {
		t.Errorf("the fit is %.2f standard errors from exact, with the warnings %q", shift, fit.Warnings)
	}
	for k, p := range exact.Parameters {
		testkit.Near(t, "the clustered error of "+p.Name, fit.Parameters[k].StdError, p.StdError, p.StdError/10)
	}
	d.Estimate.Method = "npl"
	if shift := coarseShift(coarseFit(t, d, table), fit); shift > 1e-3 {
		t.Errorf("npl is %g standard errors from nfxp", shift)
	}

	got, want := coarseAsk(t, fit), coarseAsk(t, exact)
	near := func(what string, got, want pricing.Interval) {
		width := want.High - want.Low
		t.Logf("%s: %.4g, exact %.4g", what, got, want)
		testkit.Near(t, what, got.Estimate, want.Estimate, width/4)
		testkit.Near(t, "the width of "+what, got.High-got.Low, width, width/5)
	}
	for i, r := range want.Responses {
		if r.Segment == nil && r.Action == "renew_x" {
			near(r.Horizon+" probability", got.Responses[i].Probability, r.Probability)
			near(r.Horizon+" elasticity", got.Responses[i].Elasticity, r.Elasticity)
			near(r.Horizon+" lifetime value", got.Responses[i].LifetimeValue, r.LifetimeValue)
		}
	}
}

// Subscribers have a terminal action, exits, a binned variable, and a coarsened
// one that moves freely.
func TestCoarseSubscribersAreNearExact(t *testing.T) {
	accounts := simulate.Accounts{Market: simulate.Usual(), Agents: 1500, Months: 24}
	table, d := accounts.Table(study.Random(0, 0)), study.Subscribers(accounts)
	var answers []*pricing.Answers
	var fits []*estimate.Result
	for _, d.State[1].Coarsen = range []float64{0, 0.2} {
		fit := coarseFit(t, d, table)
		opts := pricing.Options{Variable: "price", Revenue: map[string]string{"renew": "price"}, Multipliers: []float64{1.1}}
		fits, answers = append(fits, fit), append(answers, testkit.Must(pricing.Ask(t.Context(), fit, opts))(t))
	}
	if shift := coarseShift(fits[1], fits[0]); shift > 0.5 {
		t.Errorf("the fit is %.2f standard errors from exact", shift)
	}
	want, got := answers[0].Responses[0].LifetimeValue, answers[1].Responses[0].LifetimeValue
	t.Logf("lifetime value %.4g, exact %.4g, %+v", got, want, *fits[1].Diagnostics.Coarse)
	testkit.Near(t, "lifetime value", got.Estimate, want.Estimate, (want.High-want.Low)/2)
	testkit.Near(t, "survival after a year", answers[1].Survival[0].Share[12], answers[0].Survival[0].Share[12], 0.02)
}

func TestCoarseWarnings(t *testing.T) {
	m, table := coarseShop()
	d := coarseWorkshop(m, 0.95)
	fit := coarseFit(t, d, table)
	if !coarseWarns(fit, "Bellman residual") {
		t.Errorf("the grid %+v gives only the warnings %q", *fit.Diagnostics.Coarse, fit.Warnings)
	}
	if text := string(testkit.Must(json.Marshal(fit.Diagnostics))(t)); !strings.Contains(text, `"coarse":{"grid_cells":49,"bellman_residual":0.0`) {
		t.Errorf("the diagnostics lack the grid: %s", text)
	}
	d.Estimate.Method = "ccp"
	if fit := coarseFit(t, d, table); !coarseWarns(fit, "use npl") {
		t.Errorf("ccp gives only the warnings %q", fit.Warnings)
	}
	d.Estimate.Discount = 0
	myopic := coarseFit(t, d, table)
	d.State[0].Coarsen, d.State[1].Coarsen = 0, 0
	if shift := coarseShift(myopic, coarseFit(t, d, table)); shift > 1e-6 || coarseWarns(myopic, "coarse") {
		t.Errorf("without foresight the grid moves the fit by %g standard errors, and warns %q", shift, myopic.Warnings)
	}
}

func TestCoarsePolicyListsEachCellOnce(t *testing.T) {
	m, table := coarseShop()
	fit := coarseFit(t, coarseWorkshop(m, 0.45), table)
	policy := fit.PolicyTable()
	defer policy.Release()
	seen, rows := map[[3]string]bool{}, 0
	for i := range int(policy.NumRows()) {
		value := func(name string) string { return policy.Column(policy.Schema().FieldIndices(name)[0]).ValueStr(i) }
		seen[[3]string{value("x"), value("y"), value("action")}] = true
		rows += testkit.Must(strconv.Atoi(value("chosen")))(t)
	}
	if len(seen) != int(policy.NumRows()) || len(seen) != 3*fit.Diagnostics.Cells || rows != table.Len() {
		t.Errorf("%d lines, %d of them distinct, for %d cells; they hold %d of %d decisions", policy.NumRows(), len(seen), fit.Diagnostics.Cells, rows, table.Len())
	}
}

func TestCoarseFitIgnoresCores(t *testing.T) {
	m, table := coarseShop()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := coarseFit(t, coarseWorkshop(m, 0.45), table)
	runtime.GOMAXPROCS(5)
	five := coarseFit(t, coarseWorkshop(m, 0.45), table)
	if !reflect.DeepEqual(one.Parameters, five.Parameters) || !reflect.DeepEqual(one.Diagnostics, five.Diagnostics) {
		t.Errorf("one core gives %v, and five give %v", one.Parameters, five.Parameters)
	}
}

func TestCoarseIsAdvisedForTooManyCells(t *testing.T) {
	m := simulate.Workshop(30, 30)
	table, d := m.Run(study.Random(0, 0), 50, 50), coarseWorkshop(m, 0)
	for k := range d.State {
		d.State[k].Max, d.State[k].EstimateSteps, d.State[k].Steps = new(2999), false, []float64{1, 1}
	}
	_, err := estimate.Fit(t.Context(), testkit.Must(d.Sample(table))(t), nil, d.Estimate, nil)
	if err == nil || !strings.Contains(err.Error(), "state: ") || !strings.Contains(err.Error(), "set coarsen") {
		t.Fatalf("nine million cells give the error %v", err)
	}
	d.State[0].Coarsen, d.State[1].Coarsen = 0.7, 0.7
	if fit := coarseFit(t, d, table); fit.Diagnostics.Coarse.GridCells > 2000 {
		t.Errorf("the grid is %+v", *fit.Diagnostics.Coarse)
	}
}

// coarseBench times estimate.Fit on 50,000 decisions, with its clustered errors.
func coarseBench(b *testing.B, m simulate.Machines, table *simulate.Table, exponent float64) (fit *estimate.Result) {
	d := coarseWorkshop(m, exponent)
	sample := testkit.Must(d.Sample(table))(b)
	for b.Loop() {
		fit = coarseFitSample(b, d, sample)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/1e6, "MB-from-OS") // it never falls, so it bounds the peak
	b.ReportMetric(float64(fit.Diagnostics.Cells), "cells")
	return fit
}

func BenchmarkExactFit100kCells(b *testing.B) {
	m := simulate.Workshop(400, 250)
	coarseBench(b, m, m.Run(study.Random(0, 0), 500, 100), 0)
}

func BenchmarkCoarseFit250kCells(b *testing.B) {
	m := simulate.Workshop(500, 500)
	table := m.Run(study.Random(0, 0), 500, 100)
	var exact *estimate.Result
	b.Run("exact", func(b *testing.B) { exact = coarseBench(b, m, table, 0) })
	b.Run("coarse", func(b *testing.B) {
		fit := coarseBench(b, m, table, 0.45)
		b.ReportMetric(float64(fit.Diagnostics.Coarse.GridCells), "grid-cells")
		b.ReportMetric(fit.Diagnostics.Coarse.Residual, "residual")
		if exact != nil {
			b.ReportMetric(coarseShift(fit, exact), "errors-from-exact")
		}
	})
}
