package sparse

import "slices"

// Plan says how to solve the diagonally dominant matrices of one pattern.
//
// Most laws of motion drift one way, and come back only through a few rows: the
// landing places of a reset, or the last level of a tenure. Without these hubs
// the matrix is triangular, so only they are left to solve for: exactly if that
// is cheap, and else by GMRES. Where hubs are many, GMRES takes the whole matrix.
type Plan struct {
	hubs     []int32
	order    []int32 // the other rows, each after those that it reads
	inner    []int32 // those of order that a hub reads, directly or not
	diagonal []int   // each row's place among the entries

	direct bool
	places []int32 // 0 to the number of hubs, less 1
	// local has the columns of the rows of inner and then of hubs, numbered in that order.
	local [][]int32
}

// NewPlan reads only where a has entries. It adds to any hubs that it is given.
func NewPlan(a *Matrix, hubs ...int32) *Plan {
	const (
		passes     = 64      // over the entries, by vectors: about one run of GMRES
		small      = 4e6     // operations that are always worth it
		maxStorage = 1 << 23 // floats
		fewHubs    = 16      // rows for each hub
	)
	p := &Plan{}
	// Variables mostly rise. From the first row, a search finds where cycles land. From
	// the last, it lists the rows as they lie in memory, which is far faster to read.
	_, p.hubs = breakCycles(a, hubs, false)
	p.order, _ = breakCycles(a, p.hubs, true)
	reached := reachable(a, p.hubs)
	p.inner = slices.DeleteFunc(slices.Clone(p.order), func(i int32) bool { return !reached[i] })
	rows, entries, n := slices.Concat(p.inner, p.hubs), 0, float64(len(p.hubs))
	for _, i := range rows {
		entries += a.Start[i+1] - a.Start[i]
	}
	p.direct = n*float64(entries)+n*n*n/3 <= passes*float64(len(a.Col))+small && n*float64(len(rows)) <= maxStorage
	if !p.direct && fewHubs*len(p.hubs) > a.Rows() {
		return &Plan{}
	}
	p.diagonal = make([]int, a.Rows())
	for i := range p.diagonal {
		p.diagonal[i] = a.Start[i] + slices.Index(a.Col[a.Start[i]:a.Start[i+1]], int32(i))
	}
	if p.direct {
		p.renumber(a, rows, entries)
	}
	return p
}

func (p *Plan) renumber(a *Matrix, rows []int32, entries int) {
	place, space := make([]int32, a.Rows()), make([]int32, 0, entries)
	for k, i := range rows {
		if place[i] = int32(k); k < len(p.hubs) {
			p.places = append(p.places, int32(k))
		}
	}
	p.local = make([][]int32, len(rows))
	for k, i := range rows {
		for _, j := range a.Col[a.Start[i]:a.Start[i+1]] {
			space = append(space, place[j])
		}
		p.local[k], space = space, space[len(space):]
	}
}

// Reduces reports whether the hubs are few enough to be solved for alone.
func (p *Plan) Reduces() bool { return p.diagonal != nil }

// System keeps a, which has the plan's pattern and must not change afterwards.
func (p *Plan) System(a *Matrix) *System {
	s := NewSystem(a)
	if p.Reduces() {
		s.reduced = &reduction{Plan: p, a: a}
	}
	if p.direct {
		s.reduced.ldu = eliminate(p, a)
	}
	return s
}

// breakCycles searches depth first. A row that is met again on the way down
// becomes a hub, which leaves no cycle among the rest.
func breakCycles(a *Matrix, given []int32, fromLast bool) (order, hubs []int32) {
	const unseen, open, hub, closed = 0, 1, 2, 3
	type visit struct {
		row  int32
		next int // entry
	}
	state := make([]uint8, a.Rows())
	var path []visit
	order, hubs = make([]int32, 0, len(state)), slices.Clone(given)
	for _, i := range given {
		state[i] = closed
	}
	for root := range state {
		if fromLast {
			root = len(state) - 1 - root
		}
		if state[root] == unseen {
			state[root], path = open, append(path, visit{int32(root), a.Start[root]})
		}
		for len(path) > 0 {
			v := &path[len(path)-1]
			end := a.Start[v.row+1]
			for v.next < end && state[a.Col[v.next]] >= hub {
				v.next++
			}
			if v.next == end {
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
