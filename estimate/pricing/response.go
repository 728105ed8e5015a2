package pricing

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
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

// respond returns the responses to one change, by segment and action.
func (q *questioner) respond(multiplier float64, horizon string) ([]Response, error) {
	var means [3][]float64 // at the multiplier, just below it and just above it
	var effects [3]*mat.Dense
	for i, factor := range []float64{1, math.Exp(-nudge), math.Exp(nudge)} {
		w, err := q.world(multiplier*factor, horizon == Permanent)
		if err == nil {
			effects[i], err = q.influence(w, i == 0)
		}
		if err != nil {
			return nil, err
		}
		means[i] = q.means(w)
	}
	var responses []Response
	for _, segment := range q.order {
		value := q.quantity(segment, q.Actions)
		for a, action := range q.Sample.Table.Actions {
			k := q.quantity(segment, a)
			slope := mat.Col(nil, k, effects[2])
			floats.Scale(1/(2*nudge*means[2][k]), slope)
			floats.AddScaled(slope, -1/(2*nudge*means[1][k]), mat.Col(nil, k, effects[1]))
			responses = append(responses, Response{
				Segment: q.id(segment), Horizon: horizon, Multiplier: multiplier, Action: action,
				Probability:   aroundChance(means[0][k], mat.Col(nil, k, effects[0])),
				Elasticity:    around(math.Log(means[2][k]/means[1][k])/(2*nudge), slope),
				LifetimeValue: around(means[0][value], mat.Col(nil, value, effects[0])),
				Extrapolated:  !q.ranges[segment].holds(multiplier),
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
