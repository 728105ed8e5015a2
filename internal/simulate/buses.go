package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// Moves says how buses go from one segment to another.
type Moves string

// The kinds of Moves.
const (
	NoMoves     Moves = "none"
	RandomMoves Moves = "random"
	SparseMoves Moves = "sparse" // to the same segment or one of the next few, equally
)

// The constants of both bus studies.
const (
	BusDiscount = 0.9
	Upkeep      = -0.2 // cm
	MaxMileage  = 19
	controlSize = 10
)

// Box is a true segment: each control from Low up to, but not including, High.
type Box struct {
	Low, High   []int
	Replacement float64 // the utility of replacing
	Mileage     int     // added each period
	depth       int
}

// Fleet is the engine replacement problem of Barzegary and Yoganarasimhan, with
// the conventions of their code.
type Fleet struct {
	Boxes    []Box
	Moves    Moves
	Ahead    int // how many segments a sparse move can go forward
	Controls int
	Fixed    int // how many of the last controls are fixed for each bus
}

// FirstStudy has four segments, by whether each of two controls reaches 5.
func FirstStudy(moves Moves, costsDiffer, mileageDiffers bool) Fleet {
	f := Fleet{Moves: moves, Ahead: 1, Controls: 10}
	for i, low := range [][]int{{0, 0}, {0, 5}, {5, 5}, {5, 0}} {
		b := Box{Low: low, High: []int{low[0] + 5, low[1] + 5}, Replacement: -5, Mileage: 1}
		if costsDiffer {
			b.Replacement = -4 - float64(i)
		}
		if mileageDiffers {
			b.Mileage = i
		}
		f.Boxes = append(f.Boxes, b)
	}
	return f
}

// SecondStudy draws 15 segments by halving ten of 30 controls.
func SecondStudy(random *rand.Rand, moves Moves, mileageDiffers bool) Fleet {
	const relevant, leaves = 10, 15
	boxes := []Box{{Low: make([]int, relevant), High: slices.Repeat([]int{controlSize}, relevant)}}
	for len(boxes) < leaves {
		b, k := &boxes[random.IntN(len(boxes))], random.IntN(relevant)
		if random.Float64()*float64(b.depth*b.depth) > 1 || b.High[k]-b.Low[k] < 2 { // shallow boxes split first
			continue
		}
		b.depth++
		upper := Box{Low: slices.Clone(b.Low), High: slices.Clone(b.High), depth: b.depth}
		upper.Low[k] = (b.Low[k] + b.High[k]) / 2
		b.High[k] = upper.Low[k]
		boxes = append(boxes, upper)
	}
	random.Shuffle(leaves, func(i, j int) { boxes[i], boxes[j] = boxes[j], boxes[i] })
	for i := range boxes {
		b := &boxes[i]
		if b.Replacement, b.Mileage = 5, 1; mileageDiffers {
			b.Mileage = random.IntN(4)
		}
		for k := range relevant {
			b.Replacement -= float64(b.Low[k]+b.High[k]) / 10
		}
	}
	return Fleet{Boxes: boxes, Moves: moves, Ahead: 2, Controls: 30}
}

func (f Fleet) successors(segment int) []int {
	reach := map[Moves]int{NoMoves: 1, SparseMoves: f.Ahead + 1, RandomMoves: len(f.Boxes)}[f.Moves]
	next := make([]int, reach)
	for i := range next {
		next[i] = (segment + i) % len(f.Boxes)
	}
	return next
}

// replacing returns the chance of a replacement, by segment and mileage.
func (f Fleet) replacing() [][MaxMileage + 1]float64 {
	value, chance := make([][MaxMileage + 1]float64, len(f.Boxes)), make([][MaxMileage + 1]float64, len(f.Boxes))
	for change := 1.0; change > 1e-10; {
		change = 0
		for s, b := range f.Boxes {
			next := f.successors(s)
			for x := range value[s] {
				keep, replace := Upkeep*float64(x), b.Replacement
				for _, to := range next {
					keep += BusDiscount * value[to][min(x+b.Mileage, MaxMileage)] / float64(len(next))
					replace += BusDiscount * value[to][b.Mileage] / float64(len(next))
				}
				v := keep + math.Log1p(math.Exp(replace-keep))
				change, value[s][x], chance[s][x] = max(change, math.Abs(v-value[s][x])), v, math.Exp(replace-v)
			}
		}
	}
	return chance
}

// Run returns the columns id, t, x, d, pi (the true segment) and q_0, q_1, ...
func (f Fleet) Run(random *rand.Rand, buses, periods int) *Table {
	names := []string{"id", "t", "x", "d", "pi"}
	for k := range f.Controls {
		names = append(names, fmt.Sprint("q_", k))
	}
	t, chance, q := NewTable(names...), f.replacing(), make([]float64, f.Controls)
	for bus := range buses {
		segment, x := random.IntN(len(f.Boxes)), 0
		for period := range periods {
			b, d := f.Boxes[segment], 0.0
			for k := range q {
				if k < len(b.Low) {
					q[k] = float64(b.Low[k] + random.IntN(b.High[k]-b.Low[k]))
				} else if period == 0 || k < f.Controls-f.Fixed {
					q[k] = float64(random.IntN(controlSize))
				}
			}
			mileage := x
			if random.Float64() < chance[segment][x] {
				d, x = 1, 0
			}
			t.Append(append([]float64{float64(bus), float64(period), float64(mileage), d, float64(segment)}, q...)...)
			next := f.successors(segment)
			x, segment = min(x+b.Mileage, MaxMileage), next[random.IntN(len(next))]
		}
	}
	return t
}
