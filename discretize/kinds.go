package discretize

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
)

// kinds groups the decisions that the choice model cannot tell apart. Where
// utility reads only a few prices and the state, they are a few hundred, and a
// fit then costs one count of its rows in place of a pass for each step.
type kinds struct {
	decisions          // one of each kind
	of        []uint16 // by decision
}

// rowsPerKind is the least that makes counting pay.
const rowsPerKind = 16

// findKinds returns nil if the kinds are too many.
func findKinds(d *decisions) *kinds {
	const tableBits, mostKinds = 14, 1 << 12
	most, of, table := min(mostKinds, len(d.state)/rowsPerKind), make([]uint16, len(d.state)), make([]uint16, 1<<tableBits)
	var firsts []int32 // table has indexes of it, plus 1
	for row, state := range d.state {
		hash := uint64(state)<<16 | uint64(d.action[row])
		for _, x := range d.x {
			hash = hash*0x9e3779b97f4a7c15 + uint64(math.Float32bits(x[row]))
		}
		at := hash * 0x9e3779b97f4a7c15 >> (64 - tableBits)
		for table[at] != 0 && !d.alike(int(firsts[table[at]-1]), row) {
			at = (at + 1) % (1 << tableBits)
		}
		if table[at] == 0 {
			if len(firsts) == most {
				return nil
			}
			firsts = append(firsts, int32(row))
			table[at] = uint16(len(firsts))
		}
		of[row] = table[at] - 1
	}
	k := &kinds{of: of, decisions: decisions{state: panel.Gather(d.state, firsts), action: panel.Gather(d.action, firsts)}}
	for _, x := range d.x {
		k.x = append(k.x, panel.Gather(x, firsts))
	}
	return k
}

func (d *decisions) alike(a, b int) bool {
	for _, x := range d.x {
		if x[a] != x[b] {
			return false
		}
	}
	return d.state[a] == d.state[b] && d.action[a] == d.action[b]
}

// pays reports whether some rows are better counted than visited. k may be nil.
func (k *kinds) pays(rows int) bool { return k != nil && rows >= 2*len(k.state) }

// count returns the kinds, each weighted by how many of the rows are of it.
func (k *kinds) count(rows []int32) *decisions {
	counted := k.decisions
	counted.weights = addUp(len(rows), 16*rowGrain, len(k.state), func(from, to int, counts []float64) {
		for _, row := range rows[from:to] {
			counts[k.of[row]]++
		}
	})
	return &counted
}

// byKind returns a scorer that asks the given one once for each kind and side.
func (m *choiceModel) byKind(score func(*decisions) scorer) scorer {
	k := m.kinds
	var tables [2][]float64
	for side := range tables {
		tables[side] = make([]float64, len(k.state))
		for block := range slices.Chunk(m.all[:len(k.state)], blockRows) {
			score(&k.decisions)(side, block, tables[side][block[0]:][:len(block)])
		}
	}
	return func(side int, rows []int32, scores []float64) {
		for i, row := range rows {
			scores[i] = tables[side][k.of[row]]
		}
	}
}
