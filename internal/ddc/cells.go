package ddc

import (
	"cmp"
	"slices"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/sparse"
)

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
	var origins origins
	var sources, sizes []int // by cell and action: the row of found that has its entries, and how many
	entries := 0
	w := walker{Problem: p}
	for s := 0; s < len(p.Codes); s++ {
		for a := range p.Actions {
			first, isNew := origins.first(p, p.Codes[s], a)
			if before := found.Entries(); isNew {
				w.successors(p.Codes[s], a, func(to Code, chance float64) { found.Add(p.addCell(to, p.donors[s]), chance) })
				sizes = append(sizes, found.Entries()-before)
			} else {
				sizes = append(sizes, sizes[first])
			}
			found.EndUnsorted()
			sources, entries = append(sources, first), entries+sizes[first]
		}
		if len(p.Codes) > maxCells || entries > maxEntries {
			return p.tooLarge()
		}
	}
	for s := withRows; s < len(p.Codes); s++ {
		if id, ok := sameState[p.Codes[s]-Code(p.Segment(s))]; ok {
			p.donors[s] = id
		}
	}
	order, rank := p.sortCells(p.thinGridCells(kinds))
	p.storeLaw(found.Matrix(), sources, order, rank)
	return nil
}

// origins finds the rows of the law that repeat an earlier one, as after a reset.
type origins struct {
	cells, ids numbering
	firsts     []int
	rows       int
}

// first is asked about each row in turn, and returns the first that is like it.
func (o *origins) first(p *Problem, c Code, action int) (row int, isNew bool) {
	if p.law != nil {
		c = p.law.origin(c, action)
	}
	cell, _ := o.cells.add(c)
	id, isNew := o.ids.add(pair(cell, int32(action)))
	if o.rows++; isNew {
		o.firsts = append(o.firsts, o.rows-1)
	}
	return o.firsts[id], isNew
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
// that are thin come again among the rest, as twins. It returns the old number of
// each cell, and the new number of each old one.
func (p *Problem) sortCells(thin map[Code]bool) (order, rank []int32) {
	var rest []int32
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
	rank = make([]int32, len(p.Codes))
	for s, old := range order {
		if code := p.Codes[old]; s >= p.Solved && thin[code] {
			p.twins[code] = int32(s)
		} else {
			rank[old] = int32(s)
			p.index.renumber(code, int32(s))
		}
	}
	p.Codes, p.donors = panel.Gather(p.Codes, order), panel.Gather(rank, panel.Gather(p.donors, order))
	return order, rank
}

// storeLaw takes the rows that findCells found, under the cells' old numbers.
func (p *Problem) storeLaw(found *sparse.Matrix, sources []int, order, rank []int32) {
	var law sparse.Builder
	var origins origins
	entries := 0
	for _, old := range order {
		for _, row := range sources[int(old)*p.Actions:][:p.Actions] {
			entries += found.Start[row+1] - found.Start[row]
		}
	}
	law.Grow(entries)
	for s, old := range order {
		for a := range p.Actions {
			first, isNew := origins.first(p, p.Codes[s], a)
			if p.sameRow = append(p.sameRow, int32(first)); !isNew {
				law.Repeat(first)
				continue
			}
			cols, chances := found.Row(sources[int(old)*p.Actions+a])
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
