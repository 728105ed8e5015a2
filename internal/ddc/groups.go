package ddc

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Groups holds the distinct rows of each cell, so that the cost of a fit
// follows those and not the decisions. A cell without rows has stand-ins.
type Groups struct {
	Start     []int32   // where each cell's groups begin, and where the last one's end
	Weight    []float64 // a group's share of its cell
	Count     []float64 // decisions, by group and action; nil in a scenario
	Values    []Column  // by term
	Of        []int32   // each decision's group
	ofStandIn []int32
	first     []int32 // each group's first decision, or stand-in after the decisions
}

// Column has a value for each group or, if no cell's groups differ, for each cell.
type Column struct {
	Values []float64
	ByCell bool
}

// At returns the value of a group, which is in a cell.
func (c Column) At(cell, group int) float64 {
	if c.ByCell {
		return c.Values[cell]
	}
	return c.Values[group]
}

// newColumn takes a value for each group.
func (g *Groups) newColumn(values []float64) Column {
	byCell := make([]float64, len(g.Start)-1)
	for s := range byCell {
		byCell[s] = values[g.Start[s]]
		if slices.ContainsFunc(values[g.Start[s]+1:g.Start[s+1]], func(v float64) bool { return v != byCell[s] }) {
			return Column{Values: values}
		}
	}
	return Column{byCell, true}
}

// rowValues has a value for each decision, and then for each stand-in.
type rowValues struct{ decisions, standIns []float64 }

func (v rowValues) gather(dst []float64, rows []int32) []float64 {
	dst = slices.Grow(dst[:0], len(rows))[:len(rows)]
	for i, row := range rows {
		if int(row) < len(v.decisions) {
			dst[i] = v.decisions[row]
		} else {
			dst[i] = v.standIns[int(row)-len(v.decisions)]
		}
	}
	return dst
}

// varies reports whether the rows of any cell differ.
func (p *Problem) varies(v rowValues) bool {
	seen, values := make([]bool, len(p.Codes)), make([]uint64, len(p.Codes))
	differ := func(cells []int32, column []float64) bool {
		for i, s := range cells {
			if !seen[s] {
				seen[s], values[s] = true, math.Float64bits(column[i])
			} else if values[s] != math.Float64bits(column[i]) {
				return true
			}
		}
		return false
	}
	return differ(p.Cell, v.decisions) || differ(p.standIns.cells, v.standIns)
}

// groupByCell makes each cell one group.
func (p *Problem) groupByCell() *Groups {
	cells := len(p.Codes)
	g := &Groups{
		Start: panel.Where(cells+1, func(int) bool { return true }), Weight: slices.Repeat([]float64{1}, cells), Count: p.Chosen,
		Of: p.Cell, ofStandIn: p.standIns.cells, first: make([]int32, cells),
	}
	for i, s := range slices.Backward(g.ofStandIn) {
		g.first[s] = int32(len(p.Cell) + i)
	}
	for row, s := range slices.Backward(p.Cell) {
		g.first[s] = int32(row)
	}
	return g
}

// group groups the decisions and stand-ins that are alike in all of some
// columns, each of which varies.
func (p *Problem) group(columns []rowValues) *Groups {
	if len(columns) == 0 {
		return p.groupByCell()
	}
	cells, n, of := len(p.Codes), len(p.Cell), slices.Concat(p.Cell, p.standIns.cells)
	g := &Groups{Start: make([]int32, cells+1), Of: of[:n:n], ofStandIn: of[n:]}
	members, within, grain := panel.Bucket(of, cells), make([][]int32, cells), (1<<16)*cells/len(of)
	parallel.Ranges(cells, grain, func(from, to int) {
		finder := rowFinder{values: make([][]float64, len(columns))}
		for s := from; s < to; s++ {
			within[s], g.Start[s+1] = finder.number(columns, members[s])
		}
	})
	for s := range cells {
		g.Start[s+1] += g.Start[s]
	}
	groups := int(g.Start[cells])
	g.Weight, g.Count, g.first = make([]float64, groups), make([]float64, groups*p.Actions), make([]int32, groups)
	parallel.Ranges(cells, grain, func(from, to int) {
		for s := from; s < to; s++ {
			for i, row := range slices.Backward(members[s]) {
				id := g.Start[s] + within[s][i]
				of[row], g.first[id] = id, row
				if g.Weight[id]++; int(row) < n {
					g.Count[int(id)*p.Actions+int(p.Sample.Action[row])]++
				}
			}
			for id := g.Start[s]; id < g.Start[s+1]; id++ {
				g.Weight[id] /= float64(len(members[s]))
			}
		}
	})
	return g
}

// rowFinder numbers distinct rows by open addressing, and reuses its memory.
type rowFinder struct {
	values [][]float64 // of the current rows, by column
	table  []int32     // a place among those rows, plus 1
}

// number gives equal rows the same number, in order of appearance.
func (f *rowFinder) number(columns []rowValues, rows []int32) (ids []int32, distinct int32) {
	for k, column := range columns {
		f.values[k] = column.gather(f.values[k], rows)
	}
	size := 2 << bits.Len(uint(len(rows)))
	f.table, ids = slices.Grow(f.table[:0], size)[:size], make([]int32, len(rows))
	clear(f.table)
	for i := range ids {
		if first := f.find(i); first < i {
			ids[i] = ids[first]
		} else {
			ids[i], distinct = distinct, distinct+1
		}
	}
	return ids, distinct
}

// find returns the first of the rows so far that equals one.
func (f *rowFinder) find(row int) int {
	var hash uint64
	for _, column := range f.values {
		high, low := bits.Mul64(hash^math.Float64bits(column[row]), 0x9e3779b97f4a7c15)
		hash = high ^ low
	}
	mask := uint64(len(f.table) - 1)
	for i := (hash ^ hash>>32) & mask; ; i = (i + 1) & mask {
		other := int(f.table[i]) - 1
		if other < 0 {
			f.table[i] = int32(row + 1)
			return row
		}
		if !slices.ContainsFunc(f.values, func(column []float64) bool { return math.Float64bits(column[row]) != math.Float64bits(column[other]) }) {
			return other
		}
	}
}
