package ddc

import (
	"errors"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

// Limits of one problem.
const (
	maxCells   = 2_000_000
	maxEntries = 100_000_000
)

// Spec is the part of a model that does not come from the data.
type Spec struct {
	Utility
	Discount float64
}

// Problem is a sample arranged for estimation. It is never changed once built,
// and is safe for concurrent use.
type Problem struct {
	Spec
	Sample   *panel.Sample
	Segments int
	Actions  int
	Places   [][]int // of each segment's parameters in θ
	Size     int     // the length of θ
	Warnings []string

	Space  Space
	Codes  []Code    // the cells that have rows or can be reached, sorted within the solved and the rest; see twins
	Solved int       // the first cells, which are on the grid and have a Bellman equation
	Rows   []float64 // decisions, by cell
	Chosen []float64 // decisions, by cell and action
	Cell   []int32   // by decision

	// Law has a row for each cell and action, and a column for each solved cell.
	// What a row lacks of 1 is the chance of leaving.
	Law *sparse.Matrix

	*Groups
	law      *law
	grid     grid
	index    *numbering     // a code's solved cell, or its only one
	twins    map[Code]int32 // the cell with the rows, where the solved one pools others too
	donors   []int32        // by cell: itself if it has rows, or else a neighbour that has
	sameRow  []int32        // by row of Law: the first that moves from the same place under that action
	pattern  pattern
	standIns standIns
}

// NewProblem arranges a sample whose decisions are in the given segments.
// A nil segment puts all in one.
func NewProblem(spec Spec, sample *panel.Sample, segment []int32, segments int) (*Problem, error) {
	return newProblem(spec, sample, segment, segments, newGrid(sample.Axes))
}

func newProblem(spec Spec, sample *panel.Sample, segment []int32, segments int, g grid) (*Problem, error) {
	p := &Problem{Spec: spec, Sample: sample, Segments: segments, Actions: len(sample.Table.Actions), grid: g}
	p.Places, p.Size = spec.Layout(segments)
	var err error
	if p.Space, err = NewSpace(sample.Axes, segments); err != nil {
		return nil, err
	}
	if err := p.observeCells(segment); err != nil {
		return nil, err
	}
	observed := slices.Clone(p.Codes)
	kinds, kindOf := sortIntoKinds(sample, observed, p.Cell)
	p.law, err = newLaw(sample, &p.Space, kinds, kindOf)
	switch {
	case err == nil:
		p.Warnings = p.law.warnings
	case !errors.Is(err, errNoTransitions) || spec.Discount > 0 && slices.Contains(sample.Table.Terminal, false):
		return nil, err
	}
	if err := p.findCells(kinds); err != nil {
		return nil, err
	}
	p.Rows, p.Chosen = make([]float64, len(p.Codes)), make([]float64, len(p.Codes)*p.Actions)
	for _, k := range kinds {
		s := int(p.cellOf(k.from))
		p.Rows[s] += float64(k.n)
		p.Chosen[s*p.Actions+int(k.action)] += float64(k.n)
	}
	sorted := make([]int32, len(observed))
	for s, code := range observed {
		sorted[s] = p.cellOf(code)
	}
	for row, s := range p.Cell {
		p.Cell[row] = sorted[s]
	}
	p.pattern = p.newPattern()
	return p, p.addGroups()
}

// Segment returns the segment of a cell.
func (p *Problem) Segment(cell int) int32 { return p.Space.Segment(p.Codes[cell]) }
