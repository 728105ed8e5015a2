package ddcflow

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
)

// highShare is the alarm on rejected messages.
func highShare(rejected, total int64) bool { return rejected*100 > total }

// judge sets the fit's status.
func (f *fitting) judge() {
	m := f.manifest
	m.Reasons = append(m.Reasons, f.result.Problems...)
	hold := func(format string, args ...any) { m.Reasons = append(m.Reasons, fmt.Sprintf(format, args...)) }
	if least := *cmp.Or(f.Gate.MinRows, new(100)); m.Rows < least {
		hold("there is too little data: %d decisions, where gate.min_rows is %d", m.Rows, least)
	}
	if m.Agents < f.Gate.MinAgents {
		hold("there is too little data: %d agents, where gate.min_agents is %d", m.Agents, f.Gate.MinAgents)
	}
	if most, total := f.Gate.MaxRejected, m.Rejected+m.Events; most != nil && float64(m.Rejected) > *most*float64(total) {
		hold("%d of %d events were rejected, more than gate.max_rejected allows", m.Rejected, total)
	}
	if c, ok := f.compareWithCurrent(); ok {
		if m.Lead = &c.Lead; c.Behind(*cmp.Or(f.Gate.MaxLoss, new(0.005))) {
			hold("it predicts held-out agents worse than the current fit %s, by %.4f a decision (gate.max_loss)", m.Previous, -c.Lead)
		}
	}
	if m.Status = Accepted; len(m.Reasons) > 0 {
		m.Status = Held
	}
}

// compareWithCurrent fails where the current fit cannot be applied to these rows.
func (f *fitting) compareWithCurrent() (ddc.Comparison, bool) {
	current, fitted := f.past.model, opaque.Open(f.result.Model)
	if current == nil {
		return ddc.Comparison{}, false
	}
	f.manifest.Previous = current.FitID()
	t := fitted.Sample.Table
	if fitted.HeldOut == nil || !slices.Equal(current.Actions(), t.Actions) {
		return ddc.Comparison{}, false
	}
	own := fitted.HeldOut
	if fitted.Learned != nil && current.stored.Policy.Learned != nil {
		// The current networks have seen most of these rows, and networks gain enough
		// from that to hold every refit. So the new ones that have seen them compete.
		seen, err := fitted.Policy(nil, nil).Predict(t, slices.Clone(fitted.Sample.Rows), fitted.Assignment.Partition)
		if err != nil {
			return ddc.Comparison{}, false
		}
		own = seen.LogLiks(t)
	}
	p, err := current.predict(t, t.Rows(func(row int) bool { return !math.IsNaN(own[row]) }))
	if err != nil {
		return ddc.Comparison{}, false
	}
	c := ddc.Compare(fitted.Sample, own, p.LogLiks(t))
	return c, c.Rows > 0
}
