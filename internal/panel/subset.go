package panel

import (
	"hash/crc32"
	"math/bits"
	"slices"
)

// Fewer agents than this are too few to split, or to cluster by; stretches of
// up to blockRows decisions then stand in for them.
const (
	FewAgents = 20
	blockRows = 25
)

// Clusters returns, for each decision, its agent or else its block of time.
func (s *Sample) Clusters() []int32 {
	if s.Agents >= FewAgents {
		return s.Agent
	}
	blocks, length := make([]int32, s.Len()), min(blockRows, s.Len()/(2*FewAgents)+1)
	for row := range blocks {
		blocks[row] = int32(row / length)
	}
	return blocks
}

// Folds deals the decisions into n folds. An agent's fold follows from its name
// alone, so it is the same in every fit.
func (s *Sample) Folds(n int) []int32 {
	folds := make([]int32, s.Len())
	for row, cluster := range s.Clusters() {
		switch {
		case s.Agents < FewAgents:
			folds[row] = cluster % int32(n)
		case row > 0 && s.Agent[row-1] == cluster:
			folds[row] = folds[row-1]
		default:
			folds[row] = int32(AgentHash(s.Table.Agents[s.Table.Agent[s.Rows[row]]], forFolds) * float64(n))
		}
	}
	return folds
}

// HeldOut marks the decisions of the third of the agents on whom models are judged.
func (s *Sample) HeldOut() []bool {
	held := make([]bool, s.Len())
	for row, fold := range s.Folds(3) {
		held[row] = fold == 2
	}
	return held
}

// Purposes of AgentHash, whose numbers are unrelated.
const (
	forFolds = iota
	ForSampling
)

// AgentHash maps a name to a number from 0 up to 1, the same in every release.
func AgentHash(name string, purpose uint64) float64 {
	h := (uint64(crc32.ChecksumIEEE([]byte(name))) | purpose<<32) * 0x9e3779b97f4a7c15
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return float64(h>>11) / (1 << 53)
}

// Subset returns the sample of some decisions, in which each agent's are in
// order. An agent whose decisions are listed again counts as another agent.
func (s *Sample) Subset(picks []int32) *Sample {
	sub := &Sample{
		Table: s.Table, Axes: s.Axes, States: s.States, Inputs: map[string][]float64{},
		Rows: Gather(s.Rows, picks), Action: Gather(s.Action, picks), Fate: Gather(s.Fate, picks), State: Gather(s.State, picks),
		Agent: make([]int32, len(picks)), Next: make([]int32, len(picks)),
	}
	listed := make([]int32, s.Len())
	for i, row := range picks {
		sub.Repeats += float64(2*listed[row] + 1) // the sum of the squares
		listed[row]++
		if i == 0 || s.Agent[row] != s.Agent[picks[i-1]] || row <= picks[i-1] {
			sub.Agents++
		}
		if sub.Agent[i], sub.Next[i] = int32(sub.Agents-1), NoRow; i+1 < len(picks) && picks[i+1] == s.Next[row] {
			sub.Next[i] = int32(i + 1)
		}
	}
	sub.Repeats /= float64(max(1, len(picks)))
	for source, values := range s.Inputs {
		sub.Inputs[source] = Gather(values, picks)
	}
	return sub
}

// Where returns the numbers below n for which include is true.
func Where(n int, include func(i int) bool) []int32 {
	marks, count := make([]uint64, (n+63)/64), 0
	for i := range n {
		var mark uint64
		if include(i) {
			mark = 1
		}
		marks[i/64] |= mark << (i % 64)
		count += int(mark)
	}
	picks := slices.Grow([]int32(nil), count)
	for k, word := range marks {
		for ; word != 0; word &= word - 1 {
			picks = append(picks, int32(64*k+bits.TrailingZeros64(word)))
		}
	}
	return picks
}

// Bucket sorts row numbers by their key, and returns those of each key.
func Bucket(keys []int32, n int) [][]int32 {
	counts := make([]int, n)
	for _, key := range keys {
		counts[key]++
	}
	buckets, space := make([][]int32, n), make([]int32, len(keys))
	for key, count := range counts {
		buckets[key], space = space[:0:count], space[count:]
	}
	for row, key := range keys {
		buckets[key] = append(buckets[key], int32(row))
	}
	return buckets
}
