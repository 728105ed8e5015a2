package sparse

import "slices"

// Plan says how to solve the diagonally dominant matrices of one pattern.
//
// Most laws of motion drift one way, and come back only through a few rows: the
// landing places of a reset, or the last level of a tenure. Without these hubs
// the matrix is triangular, so it can be eliminated exactly at the cost of a
// dense matrix among them. Where that costs too much, the plan is GMRES.
type Plan struct {
	direct   bool
	hubs     []int32
	order    []int32 // the other rows, each after those that it reads
	inner    []int32 // those of order that a hub reads, directly or not
	diagonal []int   // each row's place among the entries
	// local has the columns of the rows of inner and then of hubs, numbered in that order.
	local [][]int32
}

// NewPlan reads only where a has entries.
func NewPlan(a *Matrix) *Plan {
	const (
		passes     = 64      // over the entries, by vectors: about one run of GMRES
		small      = 4e6     // operations that are always worth it
		maxStorage = 1 << 23 // floats
	)
	p := &Plan{}
	p.order, p.hubs = breakCycles(a)
	reached := reachable(a, p.hubs)
	p.inner = slices.DeleteFunc(slices.Clone(p.order), func(i int32) bool { return !reached[i] })
	rows, entries, hubs := slices.Concat(p.inner, p.hubs), 0, float64(len(p.hubs))
	place := make([]int32, a.Rows())
	for k, i := range rows {
		place[i], entries = int32(k), entries+a.Start[i+1]-a.Start[i]
	}
	if hubs*float64(entries)+hubs*hubs*hubs/3 > passes*float64(len(a.Col))+small || hubs*float64(len(rows)) > maxStorage {
		return &Plan{}
	}
	p.direct, p.diagonal, p.local = true, make([]int, a.Rows()), make([][]int32, len(rows))
	for i := range p.diagonal {
		at, _ := slices.BinarySearch(a.Col[a.Start[i]:a.Start[i+1]], int32(i))
		p.diagonal[i] = a.Start[i] + at
	}
	space := make([]int32, 0, entries)
	for k, i := range rows {
		for _, j := range a.Col[a.Start[i]:a.Start[i+1]] {
			space = append(space, place[j])
		}
		p.local[k], space = space, space[len(space):]
	}
	return p
}

// System keeps a, which has the plan's pattern and must not change afterwards.
func (p *Plan) System(a *Matrix) *System {
	if !p.direct {
		return NewSystem(a)
	}
	return &System{direct: eliminate(p, a)}
}

// breakCycles searches depth first. A row that is met again on the way down
// becomes a hub, which leaves no cycle among the rest.
func breakCycles(a *Matrix) (order, hubs []int32) {
	const unseen, open, hub, closed = 0, 1, 2, 3
	type visit struct {
		row  int32
		next int // entry
	}
	state := make([]uint8, a.Rows())
	var path []visit
	for root := range state {
		if state[root] == unseen {
			state[root], path = open, append(path, visit{int32(root), a.Start[root]})
		}
		for len(path) > 0 {
			v := &path[len(path)-1]
			if v.next == a.Start[v.row+1] {
				if state[v.row] == open {
					order = append(order, v.row)
				}
				state[v.row], path = closed, path[:len(path)-1]
				continue
			}
			j := a.Col[v.next]
			if v.next++; state[j] == unseen {
				state[j], path = open, append(path, visit{j, a.Start[j]})
			} else if state[j] == open && j != v.row {
				state[j], hubs = hub, append(hubs, j)
			}
		}
	}
	return order, hubs
}

func reachable(a *Matrix, from []int32) []bool {
	reached := make([]bool, a.Rows())
	for queue := slices.Clone(from); len(queue) > 0; queue = queue[1:] {
		for _, j := range a.Col[a.Start[queue[0]]:a.Start[queue[0]+1]] {
			if !reached[j] {
				reached[j], queue = true, append(queue, j)
			}
		}
	}
	return reached
}
