package ddcflow

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/ddcflow/ddcflow/estimate/pricing"
	"github.com/ddcflow/ddcflow/internal/report"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// head is the part of a report that a manifest alone gives.
func (m *Manifest) head() report.Fit {
	r := report.Fit{Name: cmp.Or(m.Name, "ddcflow"), ID: m.FitID, Status: m.Status, Reasons: m.Reasons, Warnings: m.Warnings, Facts: [][2]string{
		{"Decisions", fmt.Sprint(m.Rows)}, {"Agents", fmt.Sprint(m.Agents)}, {"Periods", m.FirstPeriod + " to " + m.LastPeriod},
		{"Segments", fmt.Sprint(m.Segments)}, {"Events", fmt.Sprint(m.Events)}, {"Rejected", fmt.Sprint(m.Rejected)},
		{"Method", fmt.Sprintf("%s, %s errors", m.Method, m.StdErrors)}, {"Discount", fmt.Sprint(m.Discount)},
		{"Log-likelihood", fmt.Sprintf("%.2f", m.LogLikelihood)},
	}}
	if h := m.Diagnostics.HeldOut; h != nil {
		r.Facts = append(r.Facts, [2]string{"Held out, per decision", report.Figure(h.Model)})
		if h.OneSegment != nil && m.Segments > 1 {
			r.Facts = append(r.Facts, [2]string{"With one segment", report.Figure(*h.OneSegment)})
		}
	}
	return r
}

func (f *fitting) report(tables map[string]arrow.Record) ([]byte, error) {
	m, r := f.manifest, f.manifest.head()
	r.Parameters, r.Actions, r.Priced = m.Parameters, f.model.Actions(), f.answers != nil
	if p := f.model.stored.Partition; p.Tree != nil {
		r.Tree = branch(p, p.Tree, "")
	}
	for _, i := range m.Partition.Importance {
		r.Importance = append(r.Importance, [2]string{i.Control, fmt.Sprintf("%.0f%%", 100*i.Share)})
	}
	chosen := chosenBySegment(tables["policy"])
	for _, s := range m.Partition.Segments {
		profile := report.Segment{ID: s.ID, Rule: s.Rule, Rows: s.Rows, Agents: s.Agents, LifetimeValue: math.NaN(), Multiplier: math.NaN()}
		for _, action := range r.Actions {
			profile.Shares = append(profile.Shares, chosen[segmentAction{int64(s.ID), action}]/float64(s.Rows))
		}
		if f.answers != nil {
			best := f.answers.Optima[slices.IndexFunc(f.answers.Optima, func(o pricing.Optimum) bool { return o.Segment != nil && *o.Segment == s.ID })]
			profile.LifetimeValue, profile.Multiplier = best.Current, best.Multiplier
		}
		r.Segments = append(r.Segments, profile)
	}
	if r.Checks = calibrationCharts(m); f.answers != nil {
		r.Prices = priceCharts(f.answers, slices.DeleteFunc(f.model.Actions(), func(a string) bool { return f.Pricing.Revenue[a] == "" }))
	}
	return r.HTML()
}

type segmentAction struct {
	segment int64
	action  string
}

func chosenBySegment(policy arrow.Record) map[segmentAction]float64 {
	column := func(name string) arrow.Array { return policy.Column(policy.Schema().FieldIndices(name)[0]) }
	segments, actions, counts := column("segment").(*array.Int64), column("action").(*array.String), column("chosen").(*array.Int64)
	chosen := map[segmentAction]float64{}
	for row := range counts.Len() {
		chosen[segmentAction{segments.Value(row), actions.Value(row)}] += float64(counts.Value(row))
	}
	return chosen
}

// branch words each answer as the rule of a tree with that one test.
func branch(p *segment.Partition, n *segment.Node, answer string) *report.Branch {
	b := &report.Branch{Answer: answer, Segment: p.IDs[n.Segment]}
	if n.Test != nil {
		alone := segment.Partition{Controls: p.Controls, IDs: []int{0, 1}, Tree: &segment.Node{Test: n.Test, No: &segment.Node{}, Yes: &segment.Node{Segment: 1}}}
		b.Branches = []*report.Branch{branch(p, n.No, alone.Rule(0)), branch(p, n.Yes, alone.Rule(1))}
	}
	return b
}

// addPoint extends the series of a name, which it starts if need be.
func addPoint(c *report.Chart, name string, p report.Point) *report.Series {
	i := slices.IndexFunc(c.Series, func(s report.Series) bool { return s.Name == name })
	if i < 0 {
		i, c.Series = len(c.Series), append(c.Series, report.Series{Name: name, Main: name == everyone})
	}
	c.Series[i].Points = append(c.Series[i].Points, p)
	return &c.Series[i]
}

const everyone = "everyone"

func seriesName(segment *int) string {
	if segment == nil {
		return everyone
	}
	return fmt.Sprint("segment ", *segment)
}

func calibrationCharts(m *Manifest) (charts []report.Chart) {
	for _, c := range m.Diagnostics.Calibration {
		if title := "Observed against predicted: " + c.Action; len(charts) == 0 || charts[len(charts)-1].Title != title {
			charts = append(charts, report.Chart{Title: title, X: "predicted probability, by tenths of the decisions", Y: "observed share", Diagonal: true})
		}
		addPoint(&charts[len(charts)-1], c.Action, report.Point{X: c.Predicted, Y: c.Observed}).Dots = true
	}
	return charts
}

func priceCharts(a *pricing.Answers, earning []string) []report.Chart {
	const x = "price multiplier"
	charts := []report.Chart{{Title: "Lifetime value", X: x, Y: "discounted revenue"}}
	for _, action := range earning {
		charts = append(charts, report.Chart{Title: "Probability of " + action, X: x, Y: "probability"})
	}
	alone := len(a.Optima) == 2 // the one segment is everyone
	for _, r := range a.Responses {
		k := slices.Index(earning, r.Action)
		if r.Horizon != pricing.Permanent || k < 0 || alone && r.Segment != nil {
			continue
		}
		point := func(i pricing.Interval) report.Point {
			return report.Point{X: r.Multiplier, Y: i.Estimate, Low: i.Low, High: i.High}
		}
		if addPoint(&charts[1+k], seriesName(r.Segment), point(r.Probability)); k == 0 {
			addPoint(&charts[0], seriesName(r.Segment), point(r.LifetimeValue))
		}
	}
	survival := report.Chart{Title: "Survival at today's prices", X: "periods from now", Y: "share remaining"}
	for _, curve := range a.Survival {
		for period := 0; period < len(curve.Share) && (!alone || curve.Segment == nil); period++ {
			addPoint(&survival, seriesName(curve.Segment), report.Point{X: float64(period), Y: curve.Share[period], Low: math.NaN()})
		}
	}
	return append(charts, survival)
}

// historyCharts has one chart for each parameter, over manifests from the oldest on.
func historyCharts(manifests []*Manifest) (charts []report.Chart) {
	for i, m := range manifests {
		for _, p := range m.Parameters {
			k := slices.IndexFunc(charts, func(c report.Chart) bool { return c.Title == p.Name })
			if k < 0 {
				k, charts = len(charts), append(charts, report.Chart{Title: p.Name, X: "fit; 0 is the newest", Y: "estimate"})
			}
			addPoint(&charts[k], seriesName(p.Segment), report.Point{X: float64(i + 1 - len(manifests)), Y: p.Estimate, Low: p.Low, High: p.High})
		}
	}
	return charts
}
