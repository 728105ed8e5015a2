package pricing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

// The horizons of a change.
const (
	Permanent = "permanent"  // in every period from today
	OnePeriod = "one_period" // today only
)

// Answers is what [Ask] finds. In each list everyone comes first, with a nil
// Segment, and then the segments by id. Means are over the rows of the fit.
type Answers struct {
	Responses []Response
	Survival  []Survival
	Optima    []Optimum
	Warnings  []string
	// Policy is the fitted policy with its lifetime values, for scoring.
	Policy *Policy
}

// Policy is a fitted policy that also knows lifetime values.
type Policy opaque.Box[ddc.Policy]

// Interval is an estimate with its 95% interval, clustered by agent.
type Interval struct{ Estimate, Low, High float64 }

// Response is the effect of one change of price on one action.
type Response struct {
	Segment    *int
	Horizon    string
	Multiplier float64
	Action     string
	// Elasticity is that of Probability. LifetimeValue is the same for every action.
	Probability, Elasticity, LifetimeValue Interval
	// Extrapolated is true if the median price moves outside those observed.
	Extrapolated bool
}

// Survival is the share of agents still deciding after 0, 1, 2, ... periods.
type Survival struct {
	Segment *int
	Share   []float64
}

// Optimum is the permanent change with the highest lifetime value, among those
// that are not extrapolated.
type Optimum struct {
	Segment                *int
	Multiplier             float64
	LifetimeValue, Current float64
	AtLimit                bool // a better one may lie beyond the observed prices
}

// questioner is one call of Ask. The index Segments stands for everyone.
type questioner struct {
	*ddc.Fitted
	revenue   []*expr.Node
	scenarios *ddc.Scenarios
	baseline  *future
	effects   *mat.Dense // of each cluster on θ
	deal      *ddc.Deal
	order     []int
	sizes     []float64
	ranges    []span
}

func (q *questioner) id(segment int) *int {
	if segment == q.Segments {
		return nil
	}
	return new(q.Assignment.IDs[segment])
}

// Ask answers for a fit that has standard errors. It may not run concurrently
// with anything else on the same fit.
func Ask(ctx context.Context, fit *estimate.Result, opts Options) (*Answers, error) {
	q, answers := &questioner{Fitted: opaque.Open(fit.Model)}, &Answers{}
	if q.Influence == nil {
		return nil, errors.New("the fit has no standard errors, so it cannot answer for prices")
	}
	if err := q.prepare(opts, answers); err != nil {
		return nil, err
	}
	var permanent, once []Response
	tasks := []func() (err error){ // no more, since each holds worlds in memory
		func() (err error) { permanent, err = q.responses(ctx, opts.multipliers(), Permanent); return err },
		func() (err error) { answers.Optima, err = q.optima(ctx); return err },
		func() (err error) { once, err = q.responses(ctx, opts.multipliers(), OnePeriod); return err },
	}
	if err := parallel.Each(len(tasks), func(i int) error { return tasks[i]() }); err != nil {
		return nil, err
	}
	answers.Responses, answers.Survival = slices.Concat(permanent, once), q.survival(cmp.Or(opts.Periods, 36))
	slices.SortStableFunc(answers.Responses, func(a, b Response) int { return *cmp.Or(a.Segment, new(-1)) - *cmp.Or(b.Segment, new(-1)) })
	sources := make([]string, len(q.revenue))
	for a, n := range q.revenue {
		sources[a] = n.String()
	}
	answers.Policy = opaque.Seal[Policy](q.Policy(sources, q.baseline.revenue.Later))
	return answers, q.checkSign(opts, answers)
}

func (q *questioner) prepare(opts Options, answers *Answers) (err error) {
	if q.revenue, err = opts.revenue(q.Sample.Table.Actions); err != nil {
		return err
	}
	prices, err := q.checkInputs(opts, answers)
	if err != nil {
		return err
	}
	for _, rows := range panel.Bucket(q.Assignment.Of, q.Segments) {
		q.order = append(q.order, len(q.order))
		q.sizes, q.ranges = append(q.sizes, float64(len(rows))), append(q.ranges, newSpan(panel.Gather(prices, rows)))
	}
	slices.SortFunc(q.order, func(a, b int) int { return q.Assignment.IDs[a] - q.Assignment.IDs[b] })
	q.order, q.effects = slices.Insert(q.order, 0, q.Segments), pooled(q.Influence)
	q.sizes, q.ranges = append(q.sizes, float64(len(prices))), append(q.ranges, newSpan(slices.Clone(prices)))
	if q.scenarios, err = q.NewScenarios(opts.Variable, q.revenue); err != nil {
		return err
	}
	hands, _ := q.effects.Dims()
	q.deal = q.scenarios.Base.Deal(hands)
	q.baseline, err = q.newExplorer().solve(1)
	return err
}

// checkInputs returns each decision's price.
func (q *questioner) checkInputs(opts Options, answers *Answers) ([]float64, error) {
	const barely = 0.02 // standard deviation over mean
	view := q.Sample.View()
	evaluate := func(n *expr.Node) (expr.Column, error) {
		if values, ok := q.Sample.Inputs[n.String()]; ok {
			return expr.Column{Kind: expr.Number, Values: values}, nil
		}
		return n.EvalAs(view, expr.Number)
	}
	prices, err := evaluate(expr.Ref(opts.Variable))
	if err != nil {
		return nil, &fault.Setting{Key: "pricing.variable", Err: err}
	}
	known := slices.DeleteFunc(slices.Clone(prices.Values), math.IsNaN)
	if mean, deviation := stat.PopMeanStdDev(known, nil); !(deviation > barely*math.Abs(mean)) {
		answers.Warnings = append(answers.Warnings, opts.Variable+" barely varies, so the data says little about a change in it")
	}
	for a, n := range q.revenue {
		action := q.Sample.Table.Actions[a]
		c, err := evaluate(n)
		if err != nil {
			return nil, &fault.Setting{Key: "pricing.revenue." + action, Err: err}
		}
		switch missing := floats.Count(math.IsNaN, c.Values); {
		case missing == len(c.Values):
			return nil, fault.At("pricing.revenue."+action, "%s has no value in any decision", n)
		case missing > 0:
			answers.Warnings = append(answers.Warnings,
				fmt.Sprintf("the revenue of %s has no value in %d decisions; its mean stands in for it", action, missing))
		}
	}
	return prices.Values, nil
}

// checkSign warns if a higher price does not put agents off the actions whose
// revenue follows it.
func (q *questioner) checkSign(opts Options, answers *Answers) error {
	higher, err := q.newExplorer().world(1.01, false)
	if err != nil {
		return err
	}
	before, after := q.means(&world{today: q.baseline.stage}), q.means(higher)
	var wrong []int
	moves := false
	for _, segment := range q.order[1:] {
		change := 0.0
		for a, n := range q.revenue {
			gap := after[q.quantity(segment, a)] - before[q.quantity(segment, a)]
			if moves = moves || math.Abs(gap) > 1e-12; slices.Contains(q.Sample.Table.Sources(n.Names()), opts.Variable) {
				change += gap
			}
		}
		if change > 1e-12 {
			wrong = append(wrong, *q.id(segment))
		}
	}
	switch where := fmt.Sprintf(" in segments %v", wrong); {
	case !moves:
		answers.Warnings = append(answers.Warnings, opts.Variable+" is in no action's utility, so a change in it moves no choice")
	case len(wrong) == q.Segments:
		where = ""
		fallthrough
	case len(wrong) > 0:
		answers.Warnings = append(answers.Warnings, fmt.Sprintf("the effect of %s has the wrong sign%s: a higher price raises demand, "+
			"so it probably stands in for something else; do not set prices from it", opts.Variable, where))
	}
	return nil
}
