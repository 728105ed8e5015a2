package ddc

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
)

// Groups holds the distinct rows of each cell, so that the cost of a fit
// follows those and not the decisions. A cell without rows has stand-ins.
type Groups struct {
	Start  []int32   // where each cell's groups begin, and where the last one's end
	Weight []float64 // a group's share of its cell
	Count  []float64 // decisions, by group and action
	Values []float64 // by group and term
	Of     []int32   // each decision's group
	of     []int32   // each decision's group, and then each stand-in's
	first  []int32   // each group's first decision, or stand-in after the decisions
}

// group groups the decisions and stand-ins that are alike in all of some columns.
func (p *Problem) group(columns [][]float64) *Groups {
	g := &Groups{Start: make([]int32, 1, len(p.Codes)+1), of: make([]int32, len(p.Cell)+len(p.standIns.cells))}
	g.Of = g.of[:len(p.Cell):len(p.Cell)]
	var finder rowFinder
	for _, rows := range panel.Bucket(slices.Concat(p.Cell, p.standIns.cells), len(p.Codes)) {
		first := int32(len(g.Weight))
		finder.reset(columns, len(rows))
		for _, row := range rows {
			id, isNew := finder.find(row)
			if id += first; isNew {
				g.Weight, g.Count = append(g.Weight, 0), append(g.Count, make([]float64, p.Actions)...)
				g.first = append(g.first, row)
			}
			g.of[row] = id
			if g.Weight[id]++; int(row) < len(p.Cell) {
				g.Count[int(id)*p.Actions+int(p.Sample.Action[row])]++
			}
		}
		for id := int(first); id < len(g.Weight); id++ {
			g.Weight[id] /= float64(len(rows))
		}
		g.Start = append(g.Start, int32(len(g.Weight)))
	}
	return g
}

// rowFinder numbers the distinct rows of some columns, by open addressing.
type rowFinder struct {
	columns [][]float64
	table   []int32 // a number plus 1
	firsts  []int32 // the first row of each number
}

func (f *rowFinder) reset(columns [][]float64, rows int) {
	size := 2 << bits.Len(uint(rows))
	f.columns, f.table, f.firsts = columns, slices.Grow(f.table[:0], size)[:size], f.firsts[:0]
	clear(f.table)
}

func (f *rowFinder) find(row int32) (id int32, isNew bool) {
	var hash uint64
	for _, column := range f.columns {
		high, low := bits.Mul64(hash^math.Float64bits(column[row]), 0x9e3779b97f4a7c15)
		hash = high ^ low
	}
	mask := uint64(len(f.table) - 1)
	for i := (hash ^ hash>>32) & mask; ; i = (i + 1) & mask {
		if f.table[i] == 0 {
			f.firsts = append(f.firsts, row)
			f.table[i] = int32(len(f.firsts))
			return f.table[i] - 1, true
		}
		other := f.firsts[f.table[i]-1]
		if !slices.ContainsFunc(f.columns, func(column []float64) bool { return math.Float64bits(column[row]) != math.Float64bits(column[other]) }) {
			return f.table[i] - 1, false
		}
	}
}

// standIns are the rows that cells without any take from their donors or, on a
// grid, from the cells nearest to them.
type standIns struct {
	cells     []int32
	decisions []int32
	view      *panel.View // those decisions, with the state of the cells
}

func (p *Problem) pickStandIns() standIns {
	var in standIns
	if !slices.Contains(p.Rows, 0) {
		return in
	}
	borrowed, pooled := 8, ampleRows
	if p.readsOnlyExactState() {
		borrowed, pooled = 1, 1
	}
	homes := p.homes()
	byCell := panel.Bucket(panel.Gather(homes, p.Cell), len(p.Codes))
	for s, n := range p.Rows {
		if n > 0 {
			continue
		}
		rows, most := byCell[s], pooled
		if len(rows) == 0 {
			rows, most = byCell[homes[p.donors[s]]], borrowed
		}
		taken := min(most, len(rows))
		for i := range taken {
			in.cells, in.decisions = append(in.cells, int32(s)), append(in.decisions, rows[(2*i+1)*len(rows)/(2*taken)])
		}
	}
	return in
}

// readsOnlyExactState reports whether all the rows of a cell have one utility.
func (p *Problem) readsOnlyExactState() bool {
	for _, input := range p.Inputs() {
		for _, name := range mustParse(input).Names() {
			if !slices.ContainsFunc(p.Sample.Axes, func(a panel.Axis) bool { return a.Name == name && a.Kind != panel.Bins }) {
				return false
			}
		}
	}
	return true
}
