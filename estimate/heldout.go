package estimate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/pqr"
	"github.com/ddcflow/ddcflow/internal/segment"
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
	err := parallel.Each(2, func(task int) error {
		if task == 0 {
			return d.holdOut(ctx, segments)
		}
		d.varyDiscount(ctx)
		return nil
	})
	return cmp.Or(err, ctx.Err())
}

// varyDiscount tries half and twice the horizon of 1/(1-β) periods.
func (d *diagnosis) varyDiscount(ctx context.Context) {
	m := d.fitted
	for _, discount := range []float64{max(0, 2*m.Discount-1), (1 + m.Discount) / 2} {
		p := *m.Problem
		p.Discount = math.Round(discount*1e12) / 1e12
		f := d.newFit()
		f.segments = m.Assignment
		if m.Discount > 0 && f.search(ctx, &p, d.Parameters) == nil && f.usable() {
			d.Diagnostics.Discount = append(d.Diagnostics.Discount, Sensitivity{p.Discount, f.LogLik, f.parameters(nil, nil)})
		}
	}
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
	picks, tested := make([]int32, 0, s.Len()), make([]int32, 0, s.Len()/3*11/10)
	for row, out := range held {
		if out {
			tested = append(tested, int32(row))
		} else {
			picks = append(picks, int32(row))
		}
	}
	if len(picks) == 0 || len(tested) == 0 {
		return nil
	}
	training := s.Subset(picks)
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
	predict := func(f *fit, p *ddc.Problem, of []int32) []float64 {
		if p == nil || f.search(ctx, p, d.Parameters) != nil || !f.usable() {
			return nil
		}
		return f.Policy(nil, nil).LogLiks(s, tested, of)
	}
	arrange := func(segments segment.Assignment) (*fit, *ddc.Problem) {
		f := d.newFit()
		f.segments = segments
		if p, err := f.newProblem(m.Spec, training, segments.Of); err == nil {
			return f, p
		}
		return f, nil
	}
	of, err := segments.Assign(&panel.View{Table: s.Table, Rows: panel.Gather(s.Rows, tested)})
	if err != nil {
		return nil
	}
	f, p := arrange(segments)
	if m.HeldOut = predict(f, p, of); m.HeldOut == nil {
		return nil
	}
	level := ddc.Compare(s, m.HeldOut, nil)
	h := &HeldOut{Rows: level.Rows, Model: level.Lead, Myopic: &level.Lead, OneSegment: &level.Lead}
	if m.Discount > 0 {
		myopic := *p
		myopic.Discount = 0
		h.Myopic = d.rival(level.Lead, predict(f, &myopic, of), "a model without foresight; check estimate.discount and state")
	}
	if len(segments.IDs) > 1 {
		whole, _ := assignmentOf(training, nil)
		f, p = arrange(whole)
		h.OneSegment = d.rival(level.Lead, predict(f, p, nil), "a model with one segment")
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
