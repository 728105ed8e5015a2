package ddc

import (
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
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
	members       []int32 // the tallies that it was estimated from
	n             float64
	moves         []int32 // sorted
	chances       []float64
	tested, alike bool // whether its cells share one law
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
	repeats  float64 // as in the sample
	rowTally []int32 // each decision's tally, or -1
	// mix returns at most two parts. The first is the cell's own law, or one that
	// it was shown to share; the second makes up for a lack of data.
	mix func(from Code, action int) [2]part
}

func newFactor(s *panel.Sample) *factor {
	return &factor{ids: map[tallyKey]int32{}, repeats: s.Repeats, rowTally: slices.Repeat([]int32{-1}, s.Len())}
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
