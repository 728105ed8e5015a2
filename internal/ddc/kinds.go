package ddc

import "github.com/ddcflow/ddcflow/internal/panel"

// kind is the decisions that have the same cell, action, fate and next cell. The
// law of motion is estimated from kinds, so that its cost follows their number.
type kind struct {
	from, to Code // to is noCell without a next decision
	n        int32
	action   int16
	fate     panel.Fate
}

const noCell = -1

// sortIntoKinds returns the kinds in order of appearance, and each decision's.
// cell indexes codes, of which there are at most maxCells.
func sortIntoKinds(s *panel.Sample, codes []Code, cell []int32) (kinds []kind, of []int32) {
	const cellBits = 22
	var ids numbering
	of = make([]int32, len(cell))
	for row, from := range cell {
		to := int32(noCell)
		if next := s.Next[row]; next != panel.NoRow {
			to = cell[next]
		}
		id, isNew := ids.add(((int64(from)<<cellBits|int64(to+1))<<16|int64(s.Action[row]))<<2 | int64(s.Fate[row]))
		if isNew {
			if kinds = append(kinds, kind{from: codes[from], to: noCell, action: s.Action[row], fate: s.Fate[row]}); to != noCell {
				kinds[id].to = codes[to]
			}
		}
		kinds[id].n++
		of[row] = id
	}
	return kinds, of
}
