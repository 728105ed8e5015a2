package estimate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// z95 is the half-width of a 95% normal interval, in standard errors.
const z95 = 1.959963984540054

// fit is one call of Fit.
type fit struct {
	*ascent
	Warnings, Problems []string
	opts               Options
	estimator          func(context.Context, *ddc.Problem, []float64) (*ascent, error)
	segments           segment.Assignment
	labels             []Parameter // the name and segment of each place in θ
	influence          *mat.Dense
}

func (f *fit) warn(format string, args ...any) {
	f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...))
}

func (f *fit) object(format string, args ...any) {
	f.Problems = append(f.Problems, fmt.Sprintf(format, args...))
}

func assignmentOf(s *panel.Sample, segments *discretize.Segments) (segment.Assignment, error) {
	if segments == nil {
		return segment.Assignment{Partition: segment.Whole(), Of: make([]int32, s.Len())}, nil
	}
	a := *opaque.Open(segments)
	if len(a.Of) != s.Len() {
		return a, fmt.Errorf("the segments are of %d decisions, but the sample has %d", len(a.Of), s.Len())
	}
	return a, nil
}

// Fit estimates the model on a sample that was made with the options' Inputs.
// With nil segments there is one. The search begins at the estimates in start,
// which may be nil, wherever name and segment match.
//
// A fit that should not be trusted is no error: see Result.Problems.
func Fit(ctx context.Context, sample *features.Sample, segments *discretize.Segments, opts Options, start []Parameter) (*Result, error) {
	s := opaque.Open(sample)
	spec, err := opts.spec(s.Table.Actions)
	if err != nil {
		return nil, err
	}
	f := &fit{opts: opts, estimator: estimators[cmp.Or(opts.Method, "nfxp")]}
	if f.segments, err = assignmentOf(s, segments); err != nil {
		return nil, err
	}
	if opts.Method == methodPQR {
		return f.byPQR(ctx, spec, s)
	}
	if err := f.run(ctx, spec, s, start); err != nil {
		return nil, err
	}
	return f.result(ctx)
}

func (f *fit) run(ctx context.Context, spec ddc.Spec, s *panel.Sample, start []Parameter) error {
	p, err := f.newProblem(spec, s, f.segments.Of)
	if err != nil {
		return err
	}
	return f.search(ctx, p, start)
}

func (f *fit) label(p *ddc.Problem) {
	f.labels = make([]Parameter, p.Size)
	for seg, places := range p.Places {
		for j, k := range places {
			if f.labels[k].Name = p.Parameters[j]; p.PerSegment[j] {
				f.labels[k].Segment = new(f.segments.IDs[seg])
			}
		}
	}
}

// search finds the estimate. A warm start that fails is followed by a cold one.
func (f *fit) search(ctx context.Context, p *ddc.Problem, start []Parameter) (err error) {
	f.label(p)
	theta := make([]float64, p.Size)
	for k, label := range f.labels {
		theta[k] = startingValue(label, start)
	}
	f.ascent, err = f.estimator(ctx, p, theta)
	if floats.Norm(theta, 1) > 0 && (err != nil || !f.usable()) {
		f.ascent, err = f.estimator(ctx, p, make([]float64, p.Size))
	}
	return err
}

// startingValue gives a new segment the mean of the others.
func startingValue(label Parameter, start []Parameter) float64 {
	sum, n := 0.0, 0.0
	for _, p := range start {
		if p.Name != label.Name || orNull(p.Estimate) == nil {
			continue
		}
		if p.Segment != nil && label.Segment != nil && *p.Segment == *label.Segment {
			return p.Estimate
		}
		sum, n = sum+p.Estimate, n+1
	}
	return sum / max(n, 1)
}

func (f *fit) result(ctx context.Context) (*Result, error) {
	f.Warnings = slices.Clone(f.Problem.Warnings)
	r := &Result{LogLikelihood: f.LogLik, Converged: f.converged}
	inverse, unknown, err := f.identify(&r.Diagnostics)
	if err != nil {
		return nil, err
	}
	var errs []float64
	if inverse != nil {
		if f.segments.Clusters != nil {
			r.Diagnostics.Concavity = orNull(1 / largestEigenvalue(inverse) / float64(f.Sample.Len()))
		}
		if errs, err = f.stdErrors(ctx, inverse); err != nil {
			return nil, err
		}
		if errs == nil || floats.HasNaN(errs) {
			f.object("the standard errors could not be computed")
		}
	}
	f.describe(&r.Diagnostics)
	r.Parameters = f.parameters(errs, unknown)
	r.Problems, r.Warnings = f.Problems, f.Warnings
	r.Model = opaque.Seal[Model](&ddc.Fitted{Point: f.Point, Assignment: f.segments, Influence: f.influence})
	return r, nil
}

func largestEigenvalue(m *mat.SymDense) float64 {
	var e mat.EigenSym
	if !e.Factorize(m, false) {
		return math.NaN()
	}
	return floats.Max(e.Values(nil))
}

func (f *fit) parameters(errs []float64, unknown []int) []Parameter {
	all := slices.Clone(f.labels)
	for k := range all {
		p := &all[k]
		if p.Estimate, p.StdError = f.Theta[k], math.NaN(); errs != nil {
			p.StdError = errs[k]
		}
		if slices.Contains(unknown, k) {
			p.Estimate = math.NaN()
		}
		p.Low, p.High = p.Estimate-z95*p.StdError, p.Estimate+z95*p.StdError
	}
	slices.SortStableFunc(all, func(a, b Parameter) int {
		if a.Name != b.Name {
			return slices.Index(f.opts.Parameters, a.Name) - slices.Index(f.opts.Parameters, b.Name)
		}
		return *a.Segment - *b.Segment
	})
	return all
}

// names lists places in θ for a message.
func (f *fit) names(places []int) string {
	const most = 8
	var names []string
	for _, k := range places[:min(len(places), most)] {
		if names = append(names, f.labels[k].Name); f.labels[k].Segment != nil && f.Segments > 1 {
			names[len(names)-1] += fmt.Sprintf(" in segment %d", *f.labels[k].Segment)
		}
	}
	if len(places) > most {
		names = append(names, fmt.Sprintf("%d more", len(places)-most))
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}
