package ddc

import (
	"math/bits"
	"slices"
)

// tally counts the decisions in one cell that took one action and one move.
type tally struct {
	tallyKey
	n float64
}

type tallyKey struct {
	from   Code
	action int32
	move   int32
}

// pool is a distribution over moves.
type pool struct {
	members []int32 // the tallies that it was estimated from
	n       float64
	moves   []int32 // sorted
	chances []float64
}

// part is a pool and its weight in a mixture.
type part struct {
	*pool
	weight float64
}

// factor is one independent piece of the law of motion: whether the agent
// vanishes, the step of one variable, or the move of all the others.
type factor struct {
	tallies  []tally
	ids      map[tallyKey]int32
	rowTally []int32 // each decision's tally, or -1
	// mix returns at most two parts, of which the first is the cell's own.
	mix func(from Code, action int) [2]part
}

func newFactor(rows int) *factor {
	return &factor{ids: map[tallyKey]int32{}, rowTally: slices.Repeat([]int32{-1}, rows)}
}

func (f *factor) observe(row int, key tallyKey) {
	id, ok := f.ids[key]
	if !ok {
		id = int32(len(f.tallies))
		f.ids[key], f.tallies = id, append(f.tallies, tally{tallyKey: key})
	}
	f.tallies[id].n++
	f.rowTally[row] = id
}

func (f *factor) join(p *pool, id int) {
	p.members, p.n = append(p.members, int32(id)), p.n+f.tallies[id].n
}

// frequencies fills in a pool's moves from its members.
func (f *factor) frequencies(p *pool) *pool {
	if p.moves != nil {
		return p
	}
	for _, id := range p.members {
		p.moves = append(p.moves, f.tallies[id].move)
	}
	slices.Sort(p.moves)
	p.moves = slices.Clip(slices.Compact(p.moves))
	p.chances = make([]float64, len(p.moves))
	for _, id := range p.members {
		at, _ := slices.BinarySearch(p.moves, f.tallies[id].move)
		p.chances[at] += f.tallies[id].n / p.n
	}
	return p
}

// neighbourhoods pools a factor's tallies over ever wider blocks of cells. The
// levels of ordered variables merge in pairs until none is left; then
// categories merge, then segments, then capped cells, and last actions.
type neighbourhoods struct {
	*factor
	space  *Space
	ample  float64
	capped [][]bool // by action and axis: a step from the top level says nothing of the others
	depth  int      // the ring at which ordered variables have merged
	rings  []map[block]*pool
}

type block struct {
	corner Code
	action int32
}

// Rings past depth.
const (
	mergeCategories = iota + 1
	mergeSegments
	mergeCapped
	mergeActions
)

// borrow makes f use each cell's own frequencies where it has ample data, and
// lean on the nearest block that has otherwise.
func (f *factor) borrow(space *Space, ample float64, capped [][]bool) {
	n := &neighbourhoods{factor: f, space: space, ample: ample, capped: capped}
	for k, size := range space.sizes {
		if space.ordered[k] {
			n.depth = max(n.depth, bits.Len32(uint32(size-1)))
		}
	}
	n.rings = make([]map[block]*pool, n.depth+mergeActions+1)
	f.mix = n.mix
}

func (n *neighbourhoods) block(ring int, c Code, action int32) block {
	if ring == 0 {
		return block{c, action}
	}
	beyond, last := ring-n.depth, len(n.space.sizes)-1
	b := block{action: action}
	for k, size := range n.space.sizes {
		level := n.space.Level(c, k)
		switch {
		case n.capped != nil && n.capped[action][k] && level == size-1 && beyond < mergeCapped:
		case n.space.ordered[k]:
			level = level >> ring << ring
		case k < last && beyond >= mergeCategories, beyond >= mergeSegments:
			level = 0
		}
		b.corner += Code(level) * n.space.strides[k]
	}
	if beyond >= mergeActions {
		b.action = 0
	}
	return b
}

func (n *neighbourhoods) pool(ring int, c Code, action int) *pool {
	if n.rings[ring] == nil {
		pools := map[block]*pool{}
		for id, t := range n.tallies {
			b := n.block(ring, t.from, t.action)
			if pools[b] == nil {
				pools[b] = &pool{}
			}
			n.join(pools[b], id)
		}
		n.rings[ring] = pools
	}
	return n.rings[ring][n.block(ring, c, int32(action))]
}

func (n *neighbourhoods) mix(c Code, action int) (parts [2]part) {
	trust := 0.0
	if own := n.pool(0, c, action); own != nil {
		// The neighbours count as a fifth of ample data at first, and fade out.
		trust = own.n / (own.n + max(0, n.ample-own.n)/5)
		if parts[0] = (part{n.frequencies(own), trust}); trust == 1 {
			return parts
		}
	}
	var wider *pool
	for ring := 1; ring < len(n.rings); ring++ {
		if wider != nil && (wider.n >= n.ample || ring-n.depth >= mergeCapped) {
			break
		}
		wider = n.pool(ring, c, action)
	}
	parts[1] = part{n.frequencies(wider), 1 - trust}
	return parts
}
