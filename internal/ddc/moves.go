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
	links, rowLink := l.links()
	lands := l.chooseDescriptions(links, free)
	for _, axes := range l.independentSets(links, free, lands) {
		f, moves := newFactor(l.sample), l.describe(links, axes, lands)
		for row, i := range rowLink {
			if i >= 0 {
				f.observe(row, tallyKey{links[i].from, links[i].action, moves[i]})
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
	byCell := func(k link) block { return block{k.from, k.action} }
	bySegment := func(k link) block { return block{Code(l.space.Segment(k.from)), k.action} } // for cells too thin to tell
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
func (l *law) association(links []link, first, second []int32, stratum func(link) block) float64 {
	const all = -2
	type key struct {
		block
		first, second int32
	}
	counts, kinds := map[key]float64{}, map[block][2]int{}
	for i, link := range links {
		b := stratum(link)
		n := kinds[b]
		for side, margin := range [2]key{{b, first[i], all}, {b, all, second[i]}} {
			if counts[margin] += link.n; counts[margin] == link.n {
				n[side]++
			}
		}
		counts[key{b, first[i], second[i]}] += link.n
		counts[key{b, all, all}] += link.n
		kinds[b] = n
	}
	gain, freedom := 0.0, 0
	for i, link := range links {
		b := stratum(link)
		expected := counts[key{b, first[i], all}] * counts[key{b, all, second[i]}] / counts[key{b, all, all}]
		gain += link.n * math.Log(counts[key{b, first[i], second[i]}]/expected)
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
	n        float64
}

// links returns the distinct transitions, and each decision's, or -1.
func (l *law) links() (links []link, rowLink []int32) {
	ids := map[link]int32{}
	rowLink = slices.Repeat([]int32{-1}, l.sample.Len())
	for row, next := range l.sample.Next {
		if next == panel.NoRow {
			continue
		}
		a := int(l.sample.Action[row])
		key := link{from: l.origin(l.codes[row], a), to: l.codes[next], action: int32(a)}
		id, ok := ids[key]
		if !ok {
			id = int32(len(links))
			ids[key], links = id, append(links, key)
		}
		links[id].n++
		rowLink[row] = id
	}
	return links, rowLink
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
	if !slices.Contains(l.sample.Fate, panel.Exited) {
		return
	}
	f, stay := newFactor(l.sample), l.moves.Add(make([]int32, len(l.space.sizes)))
	for row, fate := range l.sample.Fate {
		if fate == panel.Censored {
			continue
		}
		a, move := int(l.sample.Action[row]), stay
		if fate == panel.Exited {
			move = exit
		}
		f.observe(row, tallyKey{l.origin(l.codes[row], a), int32(a), move})
	}
	f.borrow(l.space, ampleExits, nil, nil)
	l.factors = append(l.factors, f)
}
