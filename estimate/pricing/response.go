package pricing

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	z95 = 1.959963984540054
	// nudge is the step in the log of the multiplier that gives an elasticity.
	nudge = 1e-3
)

// around returns the 95% interval of a value with the given effects of clusters.
func around(value float64, effects []float64) Interval {
	reach := z95 * floats.Norm(effects, 2)
	return Interval{value, value - reach, value + reach}
}

// aroundChance works on the logit, so that the interval stays between 0 and 1.
func aroundChance(p float64, effects []float64) Interval {
	if p <= 0 || p >= 1 {
		return Interval{p, p, p}
	}
	logit := math.Log(p / (1 - p))
	reach := z95 * floats.Norm(effects, 2) / (p * (1 - p))
	return Interval{p, 1 / (1 + math.Exp(reach-logit)), 1 / (1 + math.Exp(-reach-logit))}
}

func (q *questioner) responses(ctx context.Context, multipliers []float64, horizon string) ([]Response, error) {
	var all []Response
	x := q.newExplorer()
	for _, multiplier := range multipliers {
		responses, err := x.respond(multiplier, horizon)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
		all = append(all, responses...)
	}
	return all, nil
}

// respond returns the responses to one change, by segment and action.
func (x *explorer) respond(multiplier float64, horizon string) ([]Response, error) {
	var means [3][]float64 // at the multiplier, just below it and just above it
	var effects [3][][]float64
	for i, factor := range []float64{1, math.Exp(-nudge), math.Exp(nudge)} {
		w, err := x.world(multiplier*factor, horizon == Permanent)
		if err == nil {
			effects[i], err = x.influence(w, i == 0)
		}
		if err != nil {
			return nil, err
		}
		means[i] = x.means(w)
	}
	var responses []Response
	for _, segment := range x.order {
		value := x.quantity(segment, x.Actions)
		lifetime := around(means[0][value], effects[0][value])
		for a, action := range x.Sample.Table.Actions {
			k := x.quantity(segment, a)
			slope := floats.ScaleTo(make([]float64, len(effects[2][k])), 1/(2*nudge*means[2][k]), effects[2][k])
			floats.AddScaled(slope, -1/(2*nudge*means[1][k]), effects[1][k])
			responses = append(responses, Response{
				Segment: x.id(segment), Horizon: horizon, Multiplier: multiplier, Action: action,
				Probability:   aroundChance(means[0][k], effects[0][k]),
				Elasticity:    around(math.Log(means[2][k]/means[1][k])/(2*nudge), slope),
				LifetimeValue: lifetime,
				Extrapolated:  !x.ranges[segment].holds(multiplier),
			})
		}
	}
	return responses, nil
}

// survival follows the fitted policy from each segment's rows.
func (q *questioner) survival(periods int) []Survival {
	alive, next := make([]float64, len(q.Codes)), make([]float64, len(q.Share))
	floats.AddConst(1, alive)
	curves := make([]Survival, q.Segments+1)
	for range periods + 1 {
		means := make([]float64, len(curves))
		q.eachMean(func(cell, segment int, share float64) { means[segment] += share * alive[cell] })
		for i, segment := range q.order {
			curves[i].Segment, curves[i].Share = q.id(segment), append(curves[i].Share, min(1, means[segment]))
		}
		q.Law.Mul(next, 1, alive)
		for cell := range alive {
			alive[cell] = floats.Dot(q.Share[cell*q.Actions:][:q.Actions], next[cell*q.Actions:][:q.Actions])
		}
	}
	return curves
}
