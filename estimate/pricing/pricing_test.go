package pricing_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/estimate/pricing"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func population(agents int) (*simulate.Table, study.Design) {
	a := simulate.Accounts{Market: simulate.Usual(), Agents: agents, Months: 18}
	a.Vanish = 0.02
	d := study.Subscribers(a)
	d.Discretize = discretize.Options{Method: "grid", Controls: []string{"truth"}}
	return a.Table(study.Random(30, 0)), d
}

func options(multipliers ...float64) pricing.Options {
	return pricing.Options{Variable: "price", Revenue: map[string]string{"renew": "price"}, Multipliers: multipliers}
}

func everyone(a *pricing.Answers, horizon string, multiplier float64) pricing.Response {
	return a.Responses[slices.IndexFunc(a.Responses, func(r pricing.Response) bool {
		return r.Segment == nil && r.Horizon == horizon && r.Multiplier == multiplier && r.Action == "renew"
	})]
}

func Example() {
	table, design := population(5000) // a fit comes from package estimate
	outcome, err := design.Fit(table)
	if err != nil {
		log.Fatal(err)
	}
	answers, err := pricing.Ask(context.Background(), outcome.Fit, pricing.Options{
		Variable: "price", Revenue: map[string]string{"renew": "price"}, Multipliers: []float64{1, 1.2},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, r := range answers.Responses {
		if r.Segment == nil && r.Horizon == pricing.Permanent && r.Action == "renew" {
			fmt.Printf("at %g times the price, %.1f renew\n", r.Multiplier, r.Probability.Estimate)
		}
	}
	// Output:
	// at 1 times the price, 0.9 renew
	// at 1.2 times the price, 0.7 renew
}

func TestAnswersMatchAForwardSimulation(t *testing.T) {
	a := simulate.Accounts{Market: simulate.Usual(), Agents: 63_000, Months: 24}
	a.Vanish = 0.02
	forecasts, rows, err := study.Forecasts(a, study.Random(31, 0), 0.8, 1.2)
	if err != nil || rows < 300_000 || len(forecasts) != 2 {
		t.Fatal(err, rows, forecasts)
	}
	for _, f := range forecasts {
		testkit.Near(t, "renewal", f.Renewal, f.TrueRenewal, 0.005)
		testkit.Near(t, "the gap in lifetime value", f.Gap(), 0, 0.03)
	}
}

func TestAnswersHangTogether(t *testing.T) {
	table, d := population(5000)
	a := testkit.Must(pricing.Ask(t.Context(), testkit.Must(d.Fit(table))(t).Fit, options(0.99, 1, 1.01, 3)))(t)
	for _, horizon := range []string{pricing.Permanent, pricing.OnePeriod} {
		low, high := everyone(a, horizon, 0.99), everyone(a, horizon, 1.01)
		testkit.Near(t, "elasticity", everyone(a, horizon, 1).Elasticity.Estimate, math.Log(high.Probability.Estimate/low.Probability.Estimate)/math.Log(1.01/0.99), 0.002)
		if high.Extrapolated || !everyone(a, horizon, 3).Extrapolated {
			t.Error("only three times the price is outside those observed")
		}
	}
	now := everyone(a, pricing.Permanent, 1)
	if once := everyone(a, pricing.OnePeriod, 1); once.LifetimeValue.Estimate != now.LifetimeValue.Estimate || once.Elasticity.Estimate < now.Elasticity.High/2 || once.Elasticity.High > 0 {
		t.Errorf("for good: %+v\nonce: %+v", now, once)
	}
	if curve := a.Survival[0].Share; len(a.Survival) != 5 || len(curve) != 37 || curve[36] >= curve[35] || len(a.Warnings) > 0 {
		t.Errorf("survival %v, warnings %q", curve, a.Warnings)
	}
	testkit.Near(t, "survival after a month", a.Survival[0].Share[1], now.Probability.Estimate*0.98, 0.004)
	best := a.Optima[0]
	near := testkit.Must(pricing.Ask(t.Context(), testkit.Must(d.Fit(table))(t).Fit, options(best.Multiplier*0.99, best.Multiplier*1.01)))(t)
	for _, m := range []float64{best.Multiplier * 0.99, best.Multiplier * 1.01} {
		if got := everyone(near, pricing.Permanent, m).LifetimeValue.Estimate; got >= best.LifetimeValue || best.AtLimit || best.Current != now.LifetimeValue.Estimate {
			t.Errorf("%v at %v beats the optimum %+v", got, m, best)
		}
	}
}

// A permanent change reaches the lag of the price only tomorrow.
func TestLagsOfThePriceChangeFromTomorrow(t *testing.T) {
	table, d := population(3000)
	d.Estimate.Utility["renew"], d.Estimate.Discount = "value + b_price * log(price / lag(price)) + b_tenure * tenure", 0.9
	fit := testkit.Must(d.Fit(table))(t).Fit
	opts := options(1.2)
	opts.Revenue["renew"] = "1"
	a := testkit.Must(pricing.Ask(t.Context(), fit, opts))(t)
	once, lasting := everyone(a, pricing.OnePeriod, 1.2), everyone(a, pricing.Permanent, 1.2)
	testkit.Near(t, "renewal", lasting.Probability.Estimate, once.Probability.Estimate, 1e-9)
	testkit.Near(t, "lifetime value", lasting.LifetimeValue.Estimate, once.LifetimeValue.Estimate, 1e-7)
	if lasting.Elasticity.High >= 0 {
		t.Errorf("today's rise has the elasticity %+v", lasting.Elasticity)
	}
}

func TestIntervalsAgreeWithABootstrap(t *testing.T) {
	table, d := population(2000)
	o := testkit.Must(d.Fit(table))(t)
	s, segments := opaque.Open(o.Sample), *opaque.Open(o.Segments)
	want, members := everyone(testkit.Must(pricing.Ask(t.Context(), o.Fit, options(1.2)))(t), pricing.Permanent, 1.2), panel.Bucket(s.Agent, s.Agents)
	series := testkit.Must(study.Repeat(40, func(run int) (study.Figures, error) {
		var picks []int32
		random, drawn := study.Random(32, run), segments
		for range members {
			picks = append(picks, members[random.IntN(len(members))]...)
		}
		drawn.Of = panel.Gather(segments.Of, picks)
		fit, err := estimate.Fit(t.Context(), opaque.Seal[features.Sample](s.Subset(picks)), opaque.Seal[discretize.Segments](&drawn), d.Estimate, o.Fit.Parameters)
		if err != nil {
			return nil, err
		}
		a, err := pricing.Ask(t.Context(), fit, options(1.2))
		if err != nil {
			return nil, err
		}
		r := everyone(a, pricing.Permanent, 1.2)
		elasticity, value := r.Elasticity.Estimate-want.Elasticity.Estimate, r.LifetimeValue.Estimate-want.LifetimeValue.Estimate
		return study.Figures{"elasticity": elasticity * elasticity, "value": value * value}, nil
	}))(t)
	for name, i := range map[string]pricing.Interval{"elasticity": want.Elasticity, "value": want.LifetimeValue} {
		testkit.Near(t, name, (i.High-i.Low)/3.92/math.Sqrt(series.Mean(name)), 1, 0.35)
	}
}

func TestWarnings(t *testing.T) {
	for want, price := range map[string]func(float64) float64{
		"price barely varies": func(p float64) float64 { return 1000 + p }, "has the wrong sign:": func(p float64) float64 { return 24 - p },
	} {
		table, d := population(1000)
		for row, p := range table.Column("price") {
			table.Column("price")[row] = price(p)
		}
		a := testkit.Must(pricing.Ask(t.Context(), testkit.Must(d.Fit(table))(t).Fit, options(1)))(t)
		if len(a.Warnings) != 1 || !strings.Contains(a.Warnings[0], want) {
			t.Errorf("got %q, want %q", a.Warnings, want)
		}
	}
}

func TestWarningsAboutTheOptions(t *testing.T) {
	table, d := population(1000)
	fit := testkit.Must(d.Fit(table))(t).Fit
	for want, c := range map[string][2]string{"usage is in no action's utility": {"usage", "usage"}, "the revenue of renew has no value in": {"price", "lag(price)"}} {
		opts := options(1)
		opts.Variable, opts.Revenue["renew"] = c[0], c[1]
		if a := testkit.Must(pricing.Ask(t.Context(), fit, opts))(t); len(a.Warnings) != 1 || !strings.Contains(a.Warnings[0], want) {
			t.Errorf("got %q, want %q", a.Warnings, want)
		}
	}
}
