package panel

import (
	"maps"
	"math"
	"slices"
)

// Move is a change of level, written so that it can be replayed from another
// level: twice a step, or twice a landing level plus 1.
type Move = int32

// Step returns the move by some levels.
func Step(by int32) Move { return 2 * by }

// Landing returns the move to one level.
func Landing(level int32) Move { return 2*level + 1 }

// Apply returns where a move leads, which may be off the axis.
func Apply(m Move, from int32) int32 {
	if m&1 == 1 {
		return m >> 1
	}
	return from + m>>1
}

// Hop is a change of level on one axis.
type Hop struct{ From, To int32 }

// Move describes a hop by its landing, or else by its start: as a step, or on
// an axis without order as staying put.
func (h Hop) Move(ordered, lands bool) Move {
	if !lands && (ordered || h.From == h.To) {
		return Step(h.To - h.From)
	}
	return Landing(h.To)
}

// Lands reports whether some counted hops are more alike by where they land
// than by where they start. If the data cannot tell, only 0 and 1 are steps.
func Lands(hops map[Hop]float64, ordered bool) bool {
	relatives, landings, small := map[Move]float64{}, map[Move]float64{}, true
	for h, n := range hops {
		m := h.Move(ordered, false)
		relatives[m] += n
		landings[h.To] += n
		small = small && (m == Step(0) || m == Step(1))
	}
	gain := concentration(landings) - concentration(relatives)
	return gain > 1e-9 || gain > -1e-9 && !small
}

// concentration is the log-likelihood of counts under their own frequencies,
// up to a term in their total.
func concentration(counts map[Move]float64) float64 {
	sum := 0.0
	for _, n := range slices.Sorted(maps.Values(counts)) {
		sum += n * math.Log(n)
	}
	return sum
}
