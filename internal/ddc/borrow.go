package ddc

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// Evidence turns a gain in log-likelihood, with some degrees of freedom, into
// the exponent of Chernoff's bound: by chance it exceeds t at most e^-t of the time.
func Evidence(gain, freedom float64) float64 {
	if freedom <= 0 || 2*gain <= freedom {
		return 0
	}
	return gain - freedom/2*(1+math.Log(2*gain/freedom))
}

// differs is the evidence at which two laws are kept apart.
const differs = 4

// neighbourhoods pools a factor's tallies over ever wider rings of cells. The
// levels of ordered variables merge in pairs until none is left; then
// categories merge, then segments, then capped cells, and last actions.
type neighbourhoods struct {
	*factor
	space  *Space
	ample  float64
	moved  []int    // the axes that the factor moves
	capped [][]bool // by action and axis: a step from the top level says nothing of the others
	depth  int      // the ring at which ordered variables have merged
	scopes []scope  // those that are tested for one law, narrowest first
	pools  map[scope]map[block]*pool
	mixes  map[block][2]part
}

// scope is a ring along one ordered axis, or along all.
type scope struct{ ring, axis int }

// Besides an axis, a scope can name all of them, or all but those that the factor
// moves. At ring 1 the latter keeps segments apart, and at ring 2 it does not.
const (
	allAxes   = -1
	otherAxes = -2
)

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

// borrow makes f use each cell's own frequencies where it has plenty of data.
// A cell with less takes the law of the widest block around it whose cells
// cannot be told apart. Failing that it keeps its own, and if that is short of
// ample it leans on the nearest block that is not.
func (f *factor) borrow(space *Space, ample float64, moved []int, capped [][]bool) {
	n := &neighbourhoods{factor: f, space: space, ample: ample, moved: moved, capped: capped, pools: map[scope]map[block]*pool{}, mixes: map[block][2]part{}}
	for k, size := range space.sizes {
		if depth := bits.Len32(uint32(size - 1)); space.ordered[k] && depth > 0 {
			n.depth, n.scopes = max(n.depth, depth), append(n.scopes, scope{depth, k})
		}
	}
	if len(n.scopes) == 1 {
		n.scopes = nil
	}
	for ring := 1; ring <= n.depth; ring++ {
		n.scopes = append(n.scopes, scope{ring, allAxes})
	}
	if len(moved) > 0 && !slices.Contains(moved, len(space.sizes)-1) {
		n.scopes = append(n.scopes, scope{1, otherAxes}, scope{2, otherAxes})
	}
	f.mix = func(c Code, action int) [2]part {
		parts, ok := n.mixes[block{c, int32(action)}]
		if !ok {
			parts = n.mix(c, action)
			n.mixes[block{c, int32(action)}] = parts
		}
		return parts
	}
}

func (n *neighbourhoods) block(s scope, c Code, action int32) block {
	if s.ring == 0 {
		return block{c, action}
	}
	beyond, last := s.ring-n.depth, len(n.space.sizes)-1
	b := block{action: action}
	for k, size := range n.space.sizes {
		level := n.space.Level(c, k)
		switch {
		case s.axis == otherAxes && !slices.Contains(n.moved, k) && (k < last || s.ring > 1):
			level = 0
		case s.axis != allAxes && s.axis != k:
		case n.capped != nil && n.capped[action][k] && level == size-1 && beyond < mergeCapped:
		case n.space.ordered[k]:
			level = level >> s.ring << s.ring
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

func (n *neighbourhoods) pool(s scope, c Code, action int) *pool {
	pools := n.pools[s]
	if pools == nil {
		pools = map[block]*pool{}
		for id, t := range n.tallies {
			b := n.block(s, t.from, t.action)
			if pools[b] == nil {
				pools[b] = &pool{}
			}
			n.join(pools[b], id)
		}
		n.pools[s] = pools
	}
	// A step from below the top can be replayed at the top, though not the reverse.
	below := c
	for k, size := range n.space.sizes {
		if n.capped != nil && n.capped[action][k] && n.space.Level(c, k) == size-1 && s.ring > 0 && (s.axis == allAxes || s.axis == k) {
			below -= n.space.strides[k]
		}
	}
	return cmp.Or(pools[n.block(s, below, int32(action))], pools[n.block(s, c, int32(action))])
}

func (n *neighbourhoods) mix(c Code, action int) (parts [2]part) {
	const plenty = 20 // times ample
	own, trust := n.pool(scope{0, allAxes}, c, action), 0.0
	if own != nil {
		// The neighbours count as a fifth of ample data at first, and fade out.
		trust = own.n / (own.n + max(0, n.ample-own.n)/5)
		if parts[0] = (part{n.frequencies(own), trust}); own.n >= plenty*n.ample {
			return parts
		}
	}
	if shared := n.widestAlike(c, action, own); shared != nil {
		return [2]part{{shared, trust}, {shared, 1 - trust}}
	}
	if trust == 1 {
		return parts
	}
	var wider *pool
	for ring := 1; ring <= n.depth+mergeActions; ring++ {
		if wider != nil && (wider.n >= n.ample || ring-n.depth >= mergeCapped) {
			break
		}
		wider = n.pool(scope{ring, allAxes}, c, action)
	}
	parts[1] = part{n.frequencies(wider), 1 - trust}
	return parts
}

// widestAlike returns nil if no block with ample data has one law that the cell's
// own moves fit. Noise in the law of motion biases θ, so pooling is worth a test.
func (n *neighbourhoods) widestAlike(c Code, action int, own *pool) (widest *pool) {
	for _, s := range slices.Backward(n.scopes) {
		p := n.pool(s, c, action)
		if p == nil || p.n < n.ample || widest != nil && p.n <= widest.n {
			continue
		}
		if !p.tested {
			p.tested, p.alike = true, n.alike(n.frequencies(p), s)
		}
		if p.alike && (own == nil || n.spread(p, own.members, byCell) < 1.5*differs) {
			if widest = p; s.axis == allAxes && s.ring == n.depth {
				break
			}
		}
	}
	return widest
}

func byCell(t tallyKey) Code { return t.from }

// alike tests a pool by cell, and also by halves and by the level on each axis,
// which show what the cells are too thin to.
func (n *neighbourhoods) alike(p *pool, s scope) bool {
	groupings := []func(tallyKey) Code{func(t tallyKey) Code { return n.block(scope{s.ring - 1, s.axis}, t.from, t.action).corner }}
	for k := range n.space.sizes {
		groupings = append(groupings, func(t tallyKey) Code { return Code(n.space.Level(t.from, k)) })
	}
	return !slices.ContainsFunc(append(groupings, byCell), func(by func(tallyKey) Code) bool { return n.spread(p, p.members, by) >= differs })
}

// spread returns the evidence that some of a pool's tallies, taken in groups, do
// not follow its law.
func (n *neighbourhoods) spread(p *pool, members []int32, by func(tallyKey) Code) float64 {
	if len(p.moves) == 1 && len(members) == len(p.members) && members[0] == p.members[0] {
		return 0
	}
	var sizes, counts counter
	var keys [][2]int32 // the group and the move of each count
	for _, id := range members {
		t := n.tallies[id]
		group, _ := sizes.count(by(t.tallyKey), t.n)
		if _, isNew := counts.count(pair(group, t.move), t.n); isNew {
			keys = append(keys, [2]int32{group, t.move})
		}
	}
	gain := 0.0
	for i, key := range keys {
		at, found := slices.BinarySearch(p.moves, key[1])
		if !found {
			return math.Inf(1)
		}
		gain += counts.sums[i] * math.Log(counts.sums[i]/sizes.sums[key[0]]/p.chances[at])
	}
	return Evidence(gain/n.repeats, float64(max(1, sizes.len-1)*(len(p.moves)-1)))
}
