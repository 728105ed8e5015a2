package ddc

import "slices"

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
	members       []int32 // the tallies that it was estimated from
	n             float64
	moves         []int32 // sorted
	chances       []float64
	tested, alike bool // whether its cells share one law
	slot          int  // of its first move; see counts
}

// part is a pool and its weight in a mixture.
type part struct {
	*pool
	weight float64
}

// factor is one independent piece of the law of motion: whether the agent
// vanishes, the step of one variable, or the move of all the others.
type factor struct {
	tallies             []tally
	cells, origins, ids numbering // of cells, of those with an action, and of tallies
	repeats             float64   // as in the sample
	tallyOf             []int32   // each kind's tally, or -1
	// mix returns at most two parts. The first is the cell's own law, or one that
	// it was shown to share; the second makes up for a lack of data.
	mix func(from Code, action int) [2]part
}

func (l *law) newFactor() *factor {
	return &factor{repeats: l.sample.Repeats, tallyOf: slices.Repeat([]int32{-1}, len(l.kinds))}
}

// observe counts the n decisions of a kind.
func (f *factor) observe(kind int, n int32, key tallyKey) {
	cell, _ := f.cells.add(key.from)
	origin, _ := f.origins.add(pair(cell, key.action))
	id, isNew := f.ids.add(pair(origin, key.move))
	if isNew {
		f.tallies = append(f.tallies, tally{tallyKey: key})
	}
	f.tallies[id].n += float64(n)
	f.tallyOf[kind] = id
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
