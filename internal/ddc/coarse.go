package ddc

import "math"

// ampleRows is the number of rows whose mean is trusted as the value of a grid
// cell. That value stands for a whole box, so its noise does not average out as
// that of single cells does.
const ampleRows = 2000

// Coarsened reports whether any variable is solved on a coarse grid.
func (p *Problem) Coarsened() bool { return len(p.grid) > 0 }

// addCorners adds the corners around the cells so far, which all have rows.
func (p *Problem) addCorners() {
	for s, code := range p.Codes {
		p.grid.spread(&p.Space, code, 1, func(corner Code, _ float64) { p.addCell(corner, int32(s)) })
	}
}

// thinGridCells returns the grid cells whose rows are too few to stand for those
// around them. Each becomes two cells: a solved one, which has the rows nearest to
// it as stand-ins, and a twin for its own decisions. None is thin if all the rows
// of a cell have one utility.
func (p *Problem) thinGridCells(kinds []kind) map[Code]bool {
	if !p.Coarsened() || p.readsOnlyExactState() {
		return nil
	}
	rows, thin := map[Code]int{}, map[Code]bool{}
	for _, k := range kinds {
		rows[k.from] += int(k.n)
	}
	for code := range rows {
		if home := p.grid.nearest(&p.Space, code); home != code && rows[home] > 0 && rows[home] < ampleRows {
			thin[home] = true
		}
	}
	return thin
}

// homes returns the solved cell that is nearest to each cell.
func (p *Problem) homes() []int32 {
	homes := make([]int32, len(p.Codes))
	for s, code := range p.Codes {
		if homes[s] = int32(s); s >= p.Solved {
			homes[s] = p.index.of(p.grid.nearest(&p.Space, code))
		}
	}
	return homes
}

// Twins returns the number of codes that have two cells.
func (p *Problem) Twins() int { return len(p.twins) }

// BellmanResidual returns how far the interpolated V is from satisfying the
// Bellman equation of the model without a grid: the root mean square over the
// decisions, in units of utility. pt must come from Solve.
//
// Where the rows of a cell differ, the residuals around each grid cell are
// averaged first. Those of thin cells would show their sampling noise instead.
func (pt *Point) BellmanResidual() float64 {
	homes, noisy := pt.homes(), !pt.readsOnlyExactState()
	sums, rows := make([]float64, len(pt.Codes)), make([]float64, len(pt.Codes))
	for s, n := range pt.Rows {
		part := s
		if noisy {
			part = int(homes[s])
		}
		rows[part] += n
		pt.grid.spread(&pt.Space, pt.Codes[s], n, func(corner Code, weight float64) {
			sums[part] += weight * (pt.Value[s] - pt.V[pt.index.of(corner)])
		})
	}
	squares := 0.0
	for part, sum := range sums {
		squares += sum * sum / max(rows[part], 1)
	}
	return math.Sqrt(squares / float64(len(pt.Cell)))
}
