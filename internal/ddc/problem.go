package ddc

import (
	"cmp"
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
	p.pattern = newPattern(p.Law, p.Solved, p.Actions)
	return p, p.addGroups()
}

// Segment returns the segment of a cell.
func (p *Problem) Segment(cell int) int32 { return p.Space.Segment(p.Codes[cell]) }

// cellOf returns the cell that has the decisions of a code.
func (p *Problem) cellOf(code Code) int32 {
	if s, ok := p.twins[code]; ok {
		return s
	}
	return p.index.of(code)
}

// observeCells numbers the cells that have decisions, in order of appearance.
func (p *Problem) observeCells(segment []int32) error {
	states := make([]Code, len(p.Sample.States))
	for state, levels := range p.Sample.States {
		states[state] = p.Space.Code(levels, 0)
	}
	p.index, p.Cell = &numbering{}, make([]int32, p.Sample.Len())
	for row, state := range p.Sample.State {
		code := states[state]
		if segment != nil {
			code += Code(segment[row])
		}
		p.Cell[row] = p.addCell(code, int32(len(p.Codes)))
	}
	if len(p.Codes) > maxCells {
		return p.tooLarge()
	}
	return nil
}

func (p *Problem) addCell(code Code, donor int32) int32 {
	id, isNew := p.index.add(code)
	if isNew {
		p.Codes, p.donors = append(p.Codes, code), append(p.donors, donor)
	}
	return id
}

// findCells follows the law of motion from the observed cells until it reaches
// no new one, and stores it as a matrix.
func (p *Problem) findCells(kinds []kind) error {
	sameState := map[Code]int32{} // a cell with rows in any segment
	for s, code := range p.Codes {
		sameState[code-Code(p.Segment(s))] = int32(s)
	}
	withRows := len(p.Codes)
	p.addCorners()
	var found sparse.Builder
	w := walker{Problem: p}
	for s := 0; s < len(p.Codes); s++ {
		for a := range p.Actions {
			w.successors(p.Codes[s], a, func(to Code, chance float64) { found.Add(p.addCell(to, p.donors[s]), chance) })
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
	p.sortCells(found.Matrix(), p.thinGridCells(kinds))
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
	for _, s := range p.byCode() {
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
			rank[old] = int32(s)
			p.index.renumber(code, int32(s))
		}
	}
	p.Codes, p.donors = panel.Gather(p.Codes, order), panel.Gather(rank, panel.Gather(p.donors, order))
	var law sparse.Builder
	law.Grow(len(found.Col))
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

// byCode returns all the cells, twins too, sorted by code.
func (p *Problem) byCode() []int32 {
	cells := panel.Where(len(p.Codes), func(int) bool { return true })
	slices.SortFunc(cells, func(a, b int32) int { return cmp.Compare(p.Codes[a], p.Codes[b]) })
	return cells
}

// CellsInOrder returns one cell for each code, sorted by it. Of twins, which have
// the same future, that is the one with the decisions.
func (p *Problem) CellsInOrder() []int32 {
	return slices.DeleteFunc(p.byCode(), func(s int32) bool {
		twin, ok := p.twins[p.Codes[s]]
		return ok && twin != s
	})
}
