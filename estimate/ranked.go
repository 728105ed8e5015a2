package estimate

import (
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// newProblem arranges a sample whose decisions are in the given ones of the
// fit's segments.
//
// SAmQ's segments are in order of Q, and without state variables they are all
// that the future depends on. A thin one must then borrow its law of motion from
// its neighbours, since that of everyone would erase the future. So the law is
// estimated with the segment as an integer variable, whose cells have the same codes.
func (f *fit) newProblem(spec ddc.Spec, s *panel.Sample, of []int32) (*ddc.Problem, error) {
	segments := len(f.segments.IDs)
	if f.segments.Method != "samq" || len(s.Axes) > 0 {
		return ddc.NewProblem(spec, s, of, segments)
	}
	ranked := *s
	ranked.Axes = []panel.Axis{{Kind: panel.Integers, Max: segments - 1, Reset: make([]bool, len(s.Table.Actions))}}
	ranked.State, ranked.States = panel.Combine([][]int32{of}, len(of))
	built, err := ddc.NewProblem(spec, &ranked, nil, 1)
	if err != nil {
		return nil, err
	}
	p := *built // the law keeps its own space
	p.Sample, p.Segments = s, segments
	p.Places, p.Size = spec.Layout(segments)
	p.Space, err = ddc.NewSpace(nil, segments)
	return &p, err
}
