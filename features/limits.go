package features

import (
	"cmp"

	"github.com/ddcflow/ddcflow/internal/fault"
)

// Limits that stop a wrong setting or a runaway producer from filling memory.
const (
	maxKeys   = 2_000  // distinct values under one by
	maxFields = 10_000 // columns, where each field is one

	// A panel may have this many cells, or denseCells for each value that it was given.
	maxCells   = 1_000_000_000
	denseCells = 10

	// Files may make this many cells, and cellsPerValue more for each value they hold.
	cellAllowance = 10_000_000
	cellsPerValue = 200

	// Filling silent periods may make this many rows, and fillPerRow more for each
	// row that has an event.
	fillAllowance = 20_000_000
	fillPerRow    = 10
)

// checkSparse stops a small input from making a huge and empty panel. It is not
// for a stream, where a worker sees only some of each row's values.
func (f *Folder) checkSparse(events int64) error {
	rows := max(len(f.rows.keys), len(f.agents.list)) // events with ids may not be in rows yet
	rows = int(min(int64(rows), events))              // merged rows came from a stream
	return f.checkCells(rows, min(f.cellLimit(), cellAllowance+cellsPerValue*f.values))
}

func (f *Folder) cellLimit() int64 { return max(maxCells, denseCells*f.values) }

// checkCells applies a limit, unless the user has set one.
func (f *Folder) checkCells(rows int, limit int64) error {
	if limit = cmp.Or(f.plan.MaxCells, limit); int64(rows)*int64(len(f.slots)) > limit {
		return fault.At("panel.max_cells", "%d rows by %d columns are more cells than the limit of %d; "+
			"use fewer columns, fewer values under by or a longer period, or raise the limit", rows, len(f.slots), limit)
	}
	return nil
}
