package ddc

import "github.com/ddcflow/ddcflow/internal/panel"

// NewProblemOnGrid solves each variable at the given levels, in one segment.
func NewProblemOnGrid(spec Spec, sample *panel.Sample, levels [][]int) (*Problem, error) {
	var g grid
	for k := range levels {
		g = append(g, gridAxis{k, levels[k]})
	}
	return newProblem(spec, sample, nil, 1, g)
}
