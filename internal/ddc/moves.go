package ddc

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
)

// A move of the law has a panel.Move for each axis. Vanishing is the move exit.
const exit = -1

// How many decisions make a cell's own frequencies reliable. Vanishing is rare,
// so its chance needs more.
const (
	ampleMoves = 50
	ampleExits = 500
)

// shift returns how far a move takes a cell's code.
func (l *law) shift(from Code, move int32) Code {
	var by Code
	for k, m := range l.moves.Keys[move] {
		if m == 0 {
			continue
		}
		level := l.space.Level(from, k)
		to := min(max(panel.Apply(m, level), min(level, l.lowest[k])), max(level, l.highest[k]))
		by += Code(to-level) * l.space.strides[k]
	}
	return by
}

func (l *law) hop(link link, axis int) panel.Hop {
	return panel.Hop{From: l.space.Level(link.from, axis), To: l.space.Level(link.to, axis)}
}

// addFreeMoves estimates how the segment and the variables without steps move.
func (l *law) addFreeMoves() {
	var free []int
	for k, size := range l.space.sizes {
		if size > 1 && (k == len(l.sample.Axes) || !l.sample.Axes[k].Stepped()) {
			free = append(free, k)
		}
	}
	if len(free) == 0 {
		return
	}
	links, linkOf := l.links()
	lands := l.chooseDescriptions(links, free)
	for _, axes := range l.independentSets(links, free, lands) {
		f, moves := l.newFactor(), l.describe(links, axes, lands)
		for k, i := range linkOf {
			if i >= 0 {
				f.observe(k, l.kinds[k].n, tallyKey{links[i].from, links[i].action, moves[i]})
			}
		}
		capped := make([][]bool, len(lands))
		for a := range capped {
			capped[a] = make([]bool, len(l.space.sizes))
			for _, k := range axes {
				capped[a][k] = !lands[a][k] && k < len(l.sample.Axes) && l.sample.Axes[k].Kind == panel.Integers
			}
		}
		f.borrow(l.space, ampleMoves, axes, capped)
		l.factors, l.free = append(l.factors, f), append(l.free, f)
	}
}

// describe returns each link's move along some axes.
func (l *law) describe(links []link, axes []int, lands [][]bool) []int32 {
	moves, move := make([]int32, len(links)), make([]int32, len(l.space.sizes))
	for i, link := range links {
		for _, k := range axes {
			move[k] = l.hop(link, k).Move(l.space.ordered[k], lands[link.action][k])
		}
		moves[i] = l.moves.Add(move)
	}
	return moves
}

// independentSets takes out each axis whose moves show no sign of depending on
// the others'. Its law can then be pooled over cells in which theirs differ.
func (l *law) independentSets(links []link, free []int, lands [][]bool) (sets [][]int) {
	byCell := func(k link) int64 { return int64(k.origin) }
	bySegment := func(k link) int64 { return pair(l.space.Segment(k.from), k.action) } // for cells too thin to tell
	rest := free
	for _, k := range free {
		others := slices.DeleteFunc(slices.Clone(rest), func(j int) bool { return j == k })
		if len(others) == 0 {
			break
		}
		own, theirs := l.describe(links, []int{k}, lands), l.describe(links, others, lands)
		if l.association(links, own, theirs, byCell) < differs && l.association(links, own, theirs, bySegment) < differs {
			sets, rest = append(sets, []int{k}), others
		}
	}
	return append(sets, rest)
}

// association returns the evidence that two moves go together within strata.
func (l *law) association(links []link, first, second []int32, stratum func(link) int64) float64 {
	var strata, rows, columns, joint counter
	var kinds [][2]int // by stratum: how many first moves it has, and how many second ones
	places := make([][4]int32, len(links))
	for i, link := range links {
		s, isNew := strata.count(stratum(link), link.n)
		if isNew {
			kinds = append(kinds, [2]int{})
		}
		row, isNewRow := rows.count(pair(s, first[i]), link.n)
		column, isNewColumn := columns.count(pair(s, second[i]), link.n)
		both, _ := joint.count(pair(row, second[i]), link.n)
		kinds[s], places[i] = [2]int{kinds[s][0] + count(isNewRow), kinds[s][1] + count(isNewColumn)}, [4]int32{s, row, column, both}
	}
	gain, freedom := 0.0, 0
	for i, at := range places {
		expected := rows.sums[at[1]] * columns.sums[at[2]] / strata.sums[at[0]]
		gain += links[i].n * math.Log(joint.sums[at[3]]/expected)
	}
	for _, n := range kinds {
		freedom += (n[0] - 1) * (n[1] - 1)
	}
	const sparse = 1.2 // thin tables gain more by chance than the chi-squared law allows
	return Evidence(gain/l.sample.Repeats, sparse*float64(freedom))
}

// link is an observed transition, and how often it was seen.
type link struct {
	from, to Code
	action   int32
	origin   int32 // numbers from and action
	n        float64
}

// links returns the distinct transitions, and each kind's, or -1.
func (l *law) links() (links []link, linkOf []int32) {
	var cells, origins, ids numbering
	linkOf = slices.Repeat([]int32{-1}, len(l.kinds))
	for i, k := range l.kinds {
		if k.to == noCell {
			continue
		}
		key := link{from: l.origin(k.from, int(k.action)), to: k.to, action: int32(k.action)}
		from, _ := cells.add(key.from)
		to, _ := cells.add(key.to)
		key.origin, _ = origins.add(pair(from, key.action))
		id, isNew := ids.add(pair(key.origin, to))
		if isNew {
			links = append(links, key)
		}
		links[id].n += float64(k.n)
		linkOf[i] = id
	}
	return links, linkOf
}

// chooseDescriptions decides, for each action and axis, whether moves are more
// alike by where they land or by where they start. That is what a thin cell borrows.
func (l *law) chooseDescriptions(links []link, free []int) (lands [][]bool) {
	actions := len(l.sample.Table.Actions)
	lands = make([][]bool, actions)
	for a := range actions {
		lands[a] = make([]bool, len(l.space.sizes))
		for _, k := range free {
			hops := map[panel.Hop]float64{}
			for _, link := range links {
				if int(link.action) == a {
					hops[l.hop(link, k)] += link.n
				}
			}
			lands[a][k] = panel.Lands(hops, l.space.ordered[k])
		}
	}
	return lands
}

// addExits estimates the chance of vanishing, if anyone did.
func (l *law) addExits() {
	if !slices.ContainsFunc(l.kinds, func(k kind) bool { return k.fate == panel.Exited }) {
		return
	}
	f, stay := l.newFactor(), l.moves.Add(make([]int32, len(l.space.sizes)))
	for i, k := range l.kinds {
		if k.fate == panel.Censored {
			continue
		}
		a, move := int(k.action), stay
		if k.fate == panel.Exited {
			move = exit
		}
		f.observe(i, k.n, tallyKey{l.origin(k.from, a), int32(a), move})
	}
	f.borrow(l.space, ampleExits, nil, nil)
	l.factors = append(l.factors, f)
}
