package ddcflow

import (
	"context"
	"errors"
	"fmt"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/pqr"
)

// entry is the fit on one method's segments.
type entry struct {
	method   string
	segments *discretize.Segments
	report   *discretize.Report
	result   *estimate.Result
}

// contest is discretize.method auto. It fits the model on a tree and on SAmQ's
// segments, and keeps the one that predicts held-out agents better. The latest
// fit's method gives way only to a lead beyond chance, since every id changes.
func (f *fitting) contest(ctx context.Context) error {
	kept, err := f.enter(ctx, methodTree)
	if err != nil {
		return err
	}
	other, err := f.enter(ctx, methodSAmQ)
	if errors.Is(err, pqr.ErrTooFew) {
		f.warn(fmt.Sprintf("the tree is kept, since samq could not be fitted: %v", err))
	} else if err != nil {
		return err
	}
	f.manifest.Contest = map[string]float64{}
	for _, e := range []*entry{kept, other} {
		if e != nil && e.result.Diagnostics.HeldOut != nil {
			f.manifest.Contest[e.method] = e.result.Diagnostics.HeldOut.Model
		}
	}
	if other != nil && f.prefers(other, kept) {
		kept = other
	}
	if other != nil && len(f.manifest.Contest) < 2 {
		f.warn(fmt.Sprintf("%s is kept without a contest, since not both methods could be fitted without the held-out agents", kept.method))
	}
	f.adopt(kept.segments, kept.report)
	f.result, f.diagnosed = kept.result, true
	return nil
}

func (f *fitting) enter(ctx context.Context, method string) (e *entry, err error) {
	e = &entry{method: method}
	segmenting, estimating := f.segmenting, f.estimating
	segmenting.Method, estimating.Diagnostics = method, "full"
	if e.segments, e.report, err = discretize.Find(ctx, f.sample, segmenting, f.past.rules); err != nil {
		return nil, err
	}
	if e.result, err = estimate.Fit(ctx, f.sample, e.segments, estimating, f.past.parameters); err != nil {
		return nil, err
	}
	return e, e.result.Diagnose(ctx, estimating, f.finder(ctx, segmenting, e.segments))
}

func (f *fitting) prefers(samq, tree *entry) bool {
	first, second := opaque.Open(samq.result.Model), opaque.Open(tree.result.Model)
	if first.HeldOut == nil || second.HeldOut == nil {
		return first.HeldOut != nil || len(samq.result.Problems) == 0 && len(tree.result.Problems) > 0
	}
	c, incumbent := ddc.Compare(first.Sample, first.HeldOut, second.HeldOut), ""
	if f.past.model != nil {
		incumbent = f.past.model.stored.Partition.Method
	}
	return c.Lead > map[string]float64{methodTree: 2 * c.StdError, methodSAmQ: -2 * c.StdError}[incumbent]
}
