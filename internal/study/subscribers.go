package study

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/estimate/pricing"
	"github.com/ddcflow/ddcflow/internal/simulate"
)

// SameSegment is the overlap at which a segment found on a continuous control
// counts as a true one.
const SameSegment = 0.9

// SlopeMarket has a segment that differs from another only in its sensitivity to
// price: at the mean price, renewing is worth the same in both.
func SlopeMarket() simulate.Market {
	m := simulate.Usual()
	m.Value, m.Price = [4]float64{0.7, 1.3, 1.3, 3.1}, [4]float64{-0.12, -0.12, -0.12, -0.27}
	return m
}

// FlatMarket has one kind of subscriber.
func FlatMarket() simulate.Market {
	m := simulate.Usual()
	m.Value = [4]float64{1.1, 1.1, 1.1, 1.1}
	return m
}

func states(t *simulate.Table) []simulate.State {
	all := make([]simulate.State, t.Len())
	truth, price, tenure := t.Column("truth"), t.Column("price"), t.Column("tenure")
	for row := range all {
		all[row] = simulate.State{Segment: int(truth[row]), Level: slices.Index(simulate.Prices[:], price[row]), Tenure: int(tenure[row])}
	}
	return all
}

func ask(o Outcome, multipliers ...float64) (*pricing.Answers, error) {
	return pricing.Ask(context.Background(), o.Fit, pricing.Options{Variable: "price", Revenue: map[string]string{"renew": "price"}, Multipliers: multipliers})
}

// Coverage fits one population, search included, and says which intervals hold
// the truth. It leaves out the segments that match no true one.
func Coverage(a simulate.Accounts, random *rand.Rand) (Figures, error) {
	const raised = 1.1
	t := a.Table(random)
	o, err := Subscribers(a).Fit(t)
	if err != nil || len(o.Fit.Problems) > 0 {
		return Figures{"held": 1}, err
	}
	covers := func(p estimate.Parameter, truth float64) float64 { return Indicator(p.Low <= truth && truth <= p.High) }
	f := Figures{"held": 0, "b_price": covers(o.Parameter("b_price", 0), a.Price[0]), "b_tenure": covers(o.Parameter("b_tenure", 0), a.Tenure)}
	matches, ids, at := o.Match(t.Column("truth"), SameSegment), o.Segments.IDs(), states(t)
	for truth, id := range matches {
		f[fmt.Sprint("value ", truth)] = covers(o.Parameter("value", id), a.Value[truth])
	}
	answers, err := ask(o, 1, raised)
	if err != nil {
		return nil, err
	}
	solutions := map[float64]*simulate.Solution{1: a.Solve(1), raised: a.Solve(raised)}
	for _, r := range answers.Responses {
		if id, matched := matches[0]; r.Horizon != pricing.Permanent || r.Action != "renew" || r.Segment != nil && (!matched || id != *r.Segment) {
			continue
		}
		var value, chance, n float64
		for row, s := range at {
			if r.Segment == nil || ids[row] == *r.Segment {
				value, chance, n = value+solutions[r.Multiplier].Lifetime(s), chance+solutions[r.Multiplier].Renew(s), n+1
			}
		}
		name := fmt.Sprintf("at %g", r.Multiplier)
		if r.Segment != nil {
			name += " in segment 0"
		}
		f["lifetime value "+name] = Indicator(r.LifetimeValue.Low <= value/n && value/n <= r.LifetimeValue.High)
		f["renewal "+name] = Indicator(r.Probability.Low <= chance/n && chance/n <= r.Probability.High)
	}
	return f, nil
}

// Forecast is the fitted and the true answer to one lasting change of price.
type Forecast struct {
	Multiplier           float64
	Renewal, TrueRenewal float64
	Value, TrueValue     float64
}

// Forecasts fits a population, and plays the true model forward from its rows.
func Forecasts(a simulate.Accounts, random *rand.Rand, multipliers ...float64) (forecasts []Forecast, rows int, err error) {
	const horizon = 300 // months; the discount leaves nothing of later ones
	t := a.Table(random)
	o, err := Subscribers(a).Fit(t)
	if err != nil {
		return nil, 0, err
	}
	answers, err := ask(o, multipliers...)
	if err != nil {
		return nil, 0, err
	}
	for _, r := range answers.Responses {
		if r.Segment != nil || r.Horizon != pricing.Permanent || r.Action != "renew" {
			continue
		}
		f, truth := Forecast{Multiplier: r.Multiplier, Renewal: r.Probability.Estimate, Value: r.LifetimeValue.Estimate}, a.Solve(r.Multiplier)
		for _, s := range states(t) {
			life := truth.Live(random, s, horizon)
			f.TrueRenewal += Indicator(life[0].Renews) / float64(t.Len())
			f.TrueValue += truth.Revenue(life) / float64(t.Len())
		}
		forecasts = append(forecasts, f)
	}
	return forecasts, t.Len(), nil
}

// Refits maintains segments over a window that moves a month at a time. It
// returns the outcome of each refit, the first from a fresh start.
func Refits(d Design, t *simulate.Table, window, refits int) ([]Outcome, error) {
	periods := t.Column("t")
	first, outcomes := slices.Max(periods)-float64(refits), make([]Outcome, refits+1)
	var rules *discretize.Rules
	for i := range outcomes {
		last := first + float64(i)
		o, err := d.Find(t.Filter(func(row int) bool { return periods[row] <= last && periods[row] > last-float64(window) }), rules)
		if err != nil {
			return nil, err
		}
		outcomes[i], rules = o, o.Segments.Rules()
	}
	return outcomes, nil
}

// Gap returns the relative error of the lifetime value.
func (f Forecast) Gap() float64 { return math.Abs(f.Value/f.TrueValue - 1) }
