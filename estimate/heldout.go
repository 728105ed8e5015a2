package estimate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/pqr"
)

// Diagnose adds the diagnostics that take further fits: the likelihood of
// held-out agents, and the sensitivity to the discount factor. opts are those
// of the fit. It does nothing to a fit with Problems, or with basic diagnostics.
//
// segments finds the segments again without the held-out agents. If it is nil
// the fit's own are used, which flatters them a little.
func (r *Result) Diagnose(ctx context.Context, opts Options, segments func(*features.Sample) (*discretize.Segments, error)) error {
	if len(r.Problems) > 0 || opts.Diagnostics == "basic" {
		return nil
	}
	m := opaque.Open(r.Model)
	d := diagnosis{Result: r, fitted: m, opts: opts}
	if m.Learned != nil {
		return d.holdOutPQR(ctx)
	}
	if err := d.holdOut(ctx, segments); err != nil {
		return err
	}
	// Half and twice the horizon of 1/(1-β) periods.
	for _, discount := range []float64{max(0, 2*m.Discount-1), (1 + m.Discount) / 2} {
		p := *m.Problem
		p.Discount = math.Round(discount*1e12) / 1e12
		f := d.newFit()
		f.segments = m.Assignment
		if m.Discount > 0 && f.search(ctx, &p, r.Parameters) == nil && f.usable() {
			r.Diagnostics.Discount = append(r.Diagnostics.Discount, Sensitivity{p.Discount, f.LogLik, f.parameters(nil, nil)})
		}
	}
	return ctx.Err()
}

type diagnosis struct {
	*Result
	fitted *ddc.Fitted
	opts   Options
}

func (d *diagnosis) newFit() *fit {
	return &fit{opts: d.opts, estimator: estimators[cmp.Or(d.opts.Method, "nfxp")]}
}

func (d *diagnosis) holdOut(ctx context.Context, find func(*features.Sample) (*discretize.Segments, error)) error {
	m, s := d.fitted, d.fitted.Sample
	held := s.HeldOut()
	picks := panel.Where(s.Len(), func(row int) bool { return !held[row] })
	if len(picks) == 0 || len(picks) == s.Len() {
		return nil
	}
	training, rows := s.Subset(picks), panel.Gather(s.Rows, panel.Where(s.Len(), func(row int) bool { return held[row] }))
	segments := m.Assignment
	if segments.Of = panel.Gather(segments.Of, picks); find != nil && len(segments.IDs) > 1 {
		found, err := find(opaque.Seal[features.Sample](training))
		if errors.Is(err, pqr.ErrTooFew) {
			return nil
		} else if err != nil {
			return err
		}
		segments = *opaque.Open(found)
	}
	// A variant that the training agents cannot fit is left out.
	predict := func(discount float64, whole bool) []float64 {
		f := d.newFit()
		if f.segments = segments; whole {
			f.segments, _ = assignmentOf(training, nil)
		}
		if f.run(ctx, ddc.Spec{Utility: m.Utility, Discount: discount}, training, d.Parameters) != nil || !f.usable() {
			return nil
		}
		p, err := f.Policy(nil, nil).Predict(s.Table, slices.Clone(rows), f.segments.Partition)
		if err != nil {
			return nil
		}
		return p.LogLiks(s.Table)
	}
	if m.HeldOut = predict(m.Discount, false); m.HeldOut == nil {
		return nil
	}
	level := ddc.Compare(s, m.HeldOut, make([]float64, s.Table.Len()))
	h := &HeldOut{Rows: level.Rows, Model: level.Lead, Myopic: &level.Lead, OneSegment: &level.Lead}
	if m.Discount > 0 {
		h.Myopic = d.rival(level.Lead, predict(0, false), "a model without foresight; check estimate.discount and state")
	}
	if len(segments.IDs) > 1 {
		h.OneSegment = d.rival(level.Lead, predict(m.Discount, true), "a model with one segment")
	}
	d.Diagnostics.HeldOut = h
	return nil
}

// rival returns a simpler model's held-out likelihood, and warns if it wins.
func (d *diagnosis) rival(level float64, logLiks []float64, name string) *float64 {
	const margin = 0.001
	if logLiks == nil {
		return nil
	}
	c := ddc.Compare(d.fitted.Sample, d.fitted.HeldOut, logLiks)
	if c.Behind(margin) {
		d.Warnings = append(d.Warnings, fmt.Sprintf("held-out agents are predicted better, by %.4f a decision, by %s", -c.Lead, name))
	}
	return new(level - c.Lead)
}
