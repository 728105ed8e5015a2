package segment

import (
	"math"

	"github.com/ddcflow/ddcflow/internal/panel"
)

// Validation returns the choice and transition parts of the validation score of
// Barzegary and Yoganarasimhan (their equation 16): how well frequencies among
// the other decisions, with delta added to every count, predict the held ones.
func Validation(s *panel.Sample, of []int32, held func(row int) bool, delta float64) (choices, transitions float64) {
	type cell struct{ state, segment int32 }
	type choice struct {
		cell
		action int16
	}
	type edge struct {
		choice
		to cell
	}
	cells, in, out, taken, edges := map[cell]float64{}, map[cell]float64{}, map[choice]float64{}, map[choice]float64{}, map[edge]float64{}
	each := func(side bool, visit func(e edge, moves bool)) {
		for row, next := range s.Next {
			if held(row) == side {
				e := edge{choice: choice{cell{s.State[row], of[row]}, s.Action[row]}}
				moves := next != panel.NoRow && held(int(next)) == side
				if moves {
					e.to = cell{s.State[next], of[next]}
				}
				visit(e, moves)
			}
		}
	}
	each(false, func(e edge, moves bool) {
		cells[e.cell]++
		if taken[e.choice]++; moves {
			edges[e]++
			out[e.choice]++
			in[e.to]++
		}
	})
	each(true, func(e edge, moves bool) {
		choices += math.Log((taken[e.choice] + delta) / (cells[e.cell] + delta*float64(len(s.Table.Actions))))
		if moves {
			transitions += math.Log((edges[e] + delta) / (out[e.choice] + delta*float64(len(cells))) / max(in[e.to], 1))
		}
	})
	return choices, transitions
}
