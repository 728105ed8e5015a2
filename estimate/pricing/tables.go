package pricing

import (
	"math"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/internal/frame"
)

func each[T, V any](list []T, value func(T) V) []V {
	values := make([]V, len(list))
	for i, item := range list {
		values[i] = value(item)
	}
	return values
}

func segmentOrNull(id *int) float64 {
	if id == nil {
		return math.NaN()
	}
	return float64(*id)
}

// Tables returns price_response, survival and optimal_price. The caller
// releases the records.
func (a *Answers) Tables() map[string]arrow.Record {
	return map[string]arrow.Record{"price_response": a.responseTable(), "survival": a.survivalTable(), "optimal_price": a.optimumTable()}
}

func (a *Answers) responseTable() arrow.Record {
	var f frame.Frame
	f.Add("segment", frame.Ints(each(a.Responses, func(r Response) float64 { return segmentOrNull(r.Segment) })))
	f.Add("horizon", frame.Texts(each(a.Responses, func(r Response) string { return r.Horizon })))
	f.Add("multiplier", frame.Floats(each(a.Responses, func(r Response) float64 { return r.Multiplier })))
	f.Add("action", frame.Texts(each(a.Responses, func(r Response) string { return r.Action })))
	add := func(name string, intervals []Interval) {
		f.Add(name, frame.Floats(each(intervals, func(i Interval) float64 { return i.Estimate })))
		f.Add(name+"_low", frame.Floats(each(intervals, func(i Interval) float64 { return i.Low })))
		f.Add(name+"_high", frame.Floats(each(intervals, func(i Interval) float64 { return i.High })))
	}
	add("probability", each(a.Responses, func(r Response) Interval { return r.Probability }))
	add("elasticity", each(a.Responses, func(r Response) Interval { return r.Elasticity }))
	add("lifetime_value", each(a.Responses, func(r Response) Interval { return r.LifetimeValue }))
	f.Add("extrapolated", frame.Bools(each(a.Responses, func(r Response) bool { return r.Extrapolated })))
	return f.Record()
}

func (a *Answers) survivalTable() arrow.Record {
	var segments, shares []float64
	var periods []int
	for _, curve := range a.Survival {
		for period, share := range curve.Share {
			segments, periods, shares = append(segments, segmentOrNull(curve.Segment)), append(periods, period), append(shares, share)
		}
	}
	var f frame.Frame
	f.Add("segment", frame.Ints(segments))
	f.Add("periods", frame.Ints(periods))
	f.Add("survival", frame.Floats(shares))
	return f.Record()
}

func (a *Answers) optimumTable() arrow.Record {
	var f frame.Frame
	f.Add("segment", frame.Ints(each(a.Optima, func(o Optimum) float64 { return segmentOrNull(o.Segment) })))
	f.Add("multiplier", frame.Floats(each(a.Optima, func(o Optimum) float64 { return o.Multiplier })))
	f.Add("lifetime_value", frame.Floats(each(a.Optima, func(o Optimum) float64 { return o.LifetimeValue })))
	f.Add("current_lifetime_value", frame.Floats(each(a.Optima, func(o Optimum) float64 { return o.Current })))
	f.Add("at_limit", frame.Bools(each(a.Optima, func(o Optimum) bool { return o.AtLimit })))
	return f.Record()
}
