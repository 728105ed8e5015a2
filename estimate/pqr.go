package estimate

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/pqr"
	"github.com/ddcflow/ddcflow/internal/segment"
)

const methodPQR = "pqr"

// Learning describes a fit by Deep PQR.
type Learning struct {
	// Temperature is the one that was set, or that mean_reward selected.
	Temperature float64 `json:"temperature"`
	// Clipped is the share of decisions in which some probability was clipped.
	Clipped float64 `json:"clipped_share"`
	// Unexplained is the root of the mean square of the rewards' distance from
	// utility. It is absent without parameters.
	Unexplained *float64 `json:"unexplained,omitempty"`
}

func (o Options) checkPQR() error {
	switch {
	case o.Method != methodPQR && (o.Temperature != 0 || o.MeanReward != nil):
		return fault.At("estimate.method", "only pqr takes temperature and mean_reward; the other methods fix the scale of the shocks at 1")
	case o.Method != methodPQR:
		return nil
	case !(o.Temperature >= 0) || math.IsInf(o.Temperature, 0):
		return fault.At("estimate.temperature", "is above 0")
	case o.Temperature != 0 && o.MeanReward != nil:
		return fault.At("estimate.mean_reward", "selects the temperature, so set only one of the two")
	case o.StdErrors != "" && o.StdErrors != "bootstrap":
		return fault.At("estimate.std_errors", "pqr has no formula for its errors; use bootstrap, or leave this out to have none")
	}
	return o.Network.Check("estimate.network")
}

// checkAnchor fails unless the anchor's utility is known, and is the only one
// that is given without parameters to project on.
func (o Options) checkAnchor(spec ddc.Spec, actions []string) error {
	anchor, err := pqr.FindAnchor(o.Anchor, actions)
	if err != nil {
		return err
	}
	for _, t := range spec.Terms {
		if t.Action == anchor && t.Parameter != ddc.Known {
			return fault.At("estimate.utility."+o.Anchor, "the anchor's reward must be known, but this has the parameter %q", o.Parameters[t.Parameter])
		} else if t.Action != anchor && len(o.Parameters) == 0 {
			return fault.At("estimate.utility."+actions[t.Action], "pqr learns this reward; list parameters to project it on, or leave it out")
		}
	}
	return nil
}

// learning is one call of Fit with Deep PQR (Geng, Nassif, Manzanares, Reppen and
// Sircar, 2020), which solves no model.
type learning struct {
	*fit
	variables []segment.Control
	data      pqr.Data
}

func (f *fit) newLearning(spec ddc.Spec, s *panel.Sample) (l *learning, err error) {
	l = &learning{fit: f, data: pqr.Data{Sample: s}}
	var controls []*expr.Node
	if f.segments.Offered != nil {
		if controls, err = f.segments.Offered(); err != nil {
			return nil, err
		}
	}
	if l.variables, l.data.Columns, err = segment.Variables(s, controls); err != nil {
		return nil, err
	}
	if l.data.Known, err = pqr.KnownReward(s, f.opts.Anchor, f.opts.Utility[f.opts.Anchor]); err != nil {
		return nil, err
	}
	p := &ddc.Problem{Spec: spec, Sample: s, Segments: len(f.segments.IDs), Actions: len(s.Table.Actions)}
	p.Places, p.Size = spec.Layout(p.Segments)
	f.ascent = &ascent{Point: &ddc.Point{Problem: p}}
	f.label(p)
	p.Space, err = ddc.NewSpace(s.Axes, p.Segments)
	return l, err
}

func (o Options) learn(ctx context.Context, data pqr.Data, goal pqr.Goal) (*pqr.Model, pqr.Report, error) {
	spec := pqr.Spec{
		Network: pqr.Network(o.Network), Goal: goal, Anchor: o.Anchor, Discount: o.Discount,
		Temperature: o.Temperature, MeanReward: o.MeanReward, Seed: o.Seed,
	}
	return pqr.Fit(ctx, data, spec, nil)
}

func (f *fit) byPQR(ctx context.Context, spec ddc.Spec, s *panel.Sample) (*Result, error) {
	l, err := f.newLearning(spec, s)
	if err != nil {
		return nil, err
	}
	model, report, err := f.opts.learn(ctx, l.data, pqr.UpToReward)
	if err != nil {
		return nil, err
	}
	if f.Warnings = report.Warnings; !report.Settled {
		f.object("the anchor's Q had not settled after %d iterations; raise estimate.network.iterations", report.Iterations)
	}
	estimates := model.Apply(l.data.Columns, l.data.Known)
	l.tabulate(estimates.Chance)
	r := &Result{Parameters: []Parameter{}, LogLikelihood: f.LogLik, Converged: report.Settled, Diagnostics: Diagnostics{
		Iterations: report.Iterations, Cells: len(f.Codes), DistinctRows: s.Len(), Persistence: map[string]float64{},
		Calibration: f.calibration(), PQR: &Learning{Temperature: model.Temperature, Clipped: report.Clipped},
	}}
	if f.checkGaps(); f.Size > 0 {
		if err := l.estimateParameters(ctx, estimates.Reward, r); err != nil {
			return nil, err
		}
	}
	r.Problems, r.Warnings = f.Problems, f.Warnings
	r.Model = opaque.Seal[Model](&ddc.Fitted{Point: f.Point, Assignment: f.segments, Learned: &ddc.Learned{Variables: l.variables, Model: model}})
	return r, nil
}

// tabulate sums the policy over the cells that have rows, with each decision as
// a group of its own.
func (l *learning) tabulate(chance []float64) {
	s, actions, codes := l.Sample, l.Actions, make([]ddc.Code, l.Sample.Len())
	for row, state := range s.State {
		codes[row] = l.Space.Code(s.States[state], l.segments.Of[row])
	}
	l.Codes = slices.Compact(slices.Sorted(slices.Values(codes)))
	l.Rows, l.Chosen, l.Share = make([]float64, len(l.Codes)), make([]float64, len(l.Codes)*actions), make([]float64, len(l.Codes)*actions)
	l.Cell, l.Chance = make([]int32, len(codes)), chance
	l.Groups = &ddc.Groups{Weight: make([]float64, len(codes)), Count: make([]float64, len(chance))}
	for row, code := range codes {
		cell, _ := slices.BinarySearch(l.Codes, code)
		a := int(s.Action[row])
		l.Cell[row], l.Count[row*actions+a] = int32(cell), 1
		l.Rows[cell]++
		l.Chosen[cell*actions+a]++
		l.LogLik += math.Log(max(chance[row*actions+a], math.SmallestNonzeroFloat64))
	}
	for row, cell := range l.Cell {
		l.Weight[row] = 1 / l.Rows[cell]
		for a, p := range chance[row*actions:][:actions] {
			l.Share[int(cell)*actions+a] += p * l.Weight[row]
		}
	}
}

// holdOutPQR learns the policy again without the held-out agents, unless the
// others are too few.
func (d *diagnosis) holdOutPQR(ctx context.Context) error {
	m, s := d.fitted, d.fitted.Sample
	held := s.HeldOut()
	rows := panel.Gather(s.Rows, panel.Where(s.Len(), func(row int) bool { return held[row] }))
	if len(rows) == 0 || len(rows) == s.Len() {
		return nil
	}
	training := pqr.Data{Sample: s.Subset(panel.Where(s.Len(), func(row int) bool { return !held[row] }))}
	refitted, learned := *m, *m.Learned
	var err error
	if training.Columns, err = segment.Read(learned.Variables, training.View()); err == nil {
		learned.Model, _, err = d.opts.learn(ctx, training, pqr.PolicyOnly)
	}
	if errors.Is(err, pqr.ErrTooFew) {
		return nil
	} else if err != nil {
		return err
	}
	refitted.Learned = &learned
	p, err := refitted.Policy(nil, nil).Predict(s.Table, rows, m.Assignment.Partition)
	if err == nil {
		m.HeldOut = p.LogLiks(s.Table)
		level := ddc.Compare(s, m.HeldOut, make([]float64, s.Table.Len()))
		d.Diagnostics.HeldOut = &HeldOut{Rows: level.Rows, Model: level.Lead}
	}
	return cmp.Or(err, ctx.Err())
}
