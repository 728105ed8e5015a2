package ddc

import (
	"errors"
	"slices"

	"github.com/ddcflow/ddcflow/internal/fault"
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
// though Influence and Borrowing may not run concurrently.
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
	index    map[Code]int32 // a code's solved cell, or its only one
	twins    map[Code]int32 // the cell with the rows, where the solved one pools others too
	donors   []int32        // by cell: itself if it has rows, or else a neighbour that has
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
	codes := make([]Code, sample.Len())
	for row, state := range sample.State {
		if codes[row] = p.Space.Code(sample.States[state], 0); segment != nil {
			codes[row] += Code(segment[row])
		}
	}
	p.law, err = newLaw(sample, &p.Space, codes)
	switch {
	case err == nil:
		p.Warnings = p.law.warnings
	case !errors.Is(err, errNoTransitions) || spec.Discount > 0 && slices.Contains(sample.Table.Terminal, false):
		return nil, err
	}
	if err := p.findCells(codes); err != nil {
		return nil, err
	}
	p.Rows, p.Chosen = make([]float64, len(p.Codes)), make([]float64, len(p.Codes)*p.Actions)
	p.Cell = make([]int32, len(codes))
	for row, code := range codes {
		s, ok := p.twins[code]
		if !ok {
			s = p.index[code]
		}
		p.Cell[row] = s
		p.Rows[s]++
		p.Chosen[int(s)*p.Actions+int(sample.Action[row])]++
	}
	p.pattern = newPattern(p.Law, p.Solved, p.Actions)
	return p, p.addGroups()
}

// Segment returns the segment of a cell.
func (p *Problem) Segment(cell int) int32 { return p.Space.Segment(p.Codes[cell]) }

// successors visits the solved cells that can follow an action.
func (p *Problem) successors(c Code, action int, visit func(to Code, chance float64)) {
	switch {
	case p.law == nil || p.Sample.Table.Terminal[action]:
	case p.Coarsened():
		p.law.each(c, action, func(to Code, chance float64) { p.grid.spread(&p.Space, to, chance, visit) })
	default:
		p.law.each(c, action, visit)
	}
}

// findCells follows the law of motion from the observed cells until it reaches
// no new one, and stores it as a matrix.
func (p *Problem) findCells(observed []Code) error {
	p.index = map[Code]int32{}
	add := func(code Code, donor int32) int32 {
		id, ok := p.index[code]
		if !ok {
			id = int32(len(p.Codes))
			p.index[code], p.Codes, p.donors = id, append(p.Codes, code), append(p.donors, donor)
		}
		return id
	}
	sameState := map[Code]int32{} // a cell with rows in any segment
	for _, code := range observed {
		if id := add(code, int32(len(p.Codes))); int(id) == len(p.Codes)-1 {
			sameState[code-Code(p.Space.Segment(code))] = id
		}
	}
	withRows := len(p.Codes)
	p.addCorners(add)
	var found sparse.Builder
	for s := 0; s < len(p.Codes); s++ {
		for a := range p.Actions {
			p.successors(p.Codes[s], a, func(to Code, chance float64) { found.Add(add(to, p.donors[s]), chance) })
			found.EndRow()
		}
		if len(p.Codes) > maxCells || found.Entries() > maxEntries {
			return p.tooLarge()
		}
	}
	for s := withRows; s < len(p.Codes); s++ {
		if id, ok := sameState[p.Codes[s]-Code(p.Segment(s))]; ok {
			p.donors[s] = id
		}
	}
	p.sortCells(found.Matrix(), p.thinGridCells(observed))
	return nil
}

func (p *Problem) tooLarge() error {
	advice := "set coarsen (0.45, say) on the largest integer variables"
	if p.Coarsened() {
		advice = "raise coarsen, or set it on more variables"
	}
	return fault.At("state", "the model has more than %d cells or %d transitions between them; use fewer levels, or %s",
		maxCells, maxEntries, advice)
}

// sortCells renumbers the cells by code, which keeps the law nearly triangular
// for variables that mostly rise. Those on the grid come first, and those of them
// that are thin come again among the rest, as twins.
func (p *Problem) sortCells(found *sparse.Matrix, thin map[Code]bool) {
	var order, rest []int32
	for _, s := range p.CellsInOrder() {
		onGrid := p.grid.holds(&p.Space, p.Codes[s])
		if onGrid {
			order = append(order, s)
		}
		if !onGrid || thin[p.Codes[s]] {
			rest = append(rest, s)
		}
	}
	p.Solved, order, p.twins = len(order), append(order, rest...), map[Code]int32{}
	rank := make([]int32, len(p.Codes))
	for s, old := range order {
		if code := p.Codes[old]; s >= p.Solved && thin[code] {
			p.twins[code] = int32(s)
		} else {
			rank[old], p.index[code] = int32(s), int32(s)
		}
	}
	p.Codes, p.donors = panel.Gather(p.Codes, order), panel.Gather(rank, panel.Gather(p.donors, order))
	var law sparse.Builder
	for _, old := range order {
		for a := range p.Actions {
			cols, chances := found.Row(int(old)*p.Actions + a)
			for k, to := range cols {
				law.Add(rank[to], chances[k])
			}
			law.EndRow()
		}
	}
	p.Law = law.Matrix()
}
