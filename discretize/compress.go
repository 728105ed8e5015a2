package discretize

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/segment"
)

// atom is the rows that answer all the tree's questions alike.
type atom struct{ row, size int32 }

func (s *search) atoms(questions []*question) []atom {
	var atoms []atom
	ids, key := map[string]int{}, make([]byte, (len(questions)+7)/8)
	for row := range int32(s.Len()) {
		clear(key)
		for i, q := range questions {
			key[i/8] |= byte(segment.Bit(q.yes.Has(row))) << (i % 8)
		}
		id, ok := ids[string(key)]
		if !ok {
			id, atoms = len(atoms), append(atoms, atom{row: row})
			ids[string(key)] = id
		}
		atoms[id].size++
	}
	return atoms
}

// compress looks for a smaller tree that gives every row the same segment.
// After merging, an early question often no longer separates anything.
func (s *search) compress() {
	s.root = s.root.pruned(s.all)
	questions := s.root.questions()
	if len(s.root.leaves()) > len(s.parts) {
		atoms := s.atoms(questions)
		places := make([]int32, len(atoms))
		for i := range places {
			places[i] = int32(i)
		}
		if smaller := s.rebuild(atoms, places, questions); len(smaller.leaves()) < len(s.root.leaves()) {
			s.root = smaller
		}
	}
	s.refresh()
}

// pruned drops the branches that no row reaches, and the questions whose
// answers lead to the same segment.
func (n *node) pruned(rows []int32) *node {
	if n.isLeaf() {
		return n
	}
	switch no, yes := n.question.split(rows); {
	case len(no) == 0:
		return n.yes.pruned(yes)
	case len(yes) == 0:
		return n.no.pruned(no)
	default:
		n.no, n.yes = n.no.pruned(no), n.yes.pruned(yes)
	}
	if n.no.isLeaf() && n.yes.isLeaf() && n.no.segment == n.yes.segment {
		return n.no
	}
	return n
}

// rebuild asks first the question that cuts through the fewest segments, and
// among those the one that tells most.
func (s *search) rebuild(atoms []atom, places []int32, questions []*question) *node {
	segmentOf := func(place int32) int32 { return s.of[atoms[place].row] }
	if !slices.ContainsFunc(places, func(place int32) bool { return segmentOf(place) != segmentOf(places[0]) }) {
		return &node{segment: segmentOf(places[0])}
	}
	var best *question
	fewest, most := math.MaxInt, 0.0
	for _, q := range questions {
		no, yes := make([]int32, len(s.parts)), make([]int32, len(s.parts))
		for _, place := range places {
			if q.yes.Has(atoms[place].row) {
				yes[segmentOf(place)] += atoms[place].size
			} else {
				no[segmentOf(place)] += atoms[place].size
			}
		}
		if slices.Max(no) == 0 || slices.Max(yes) == 0 {
			continue
		}
		severed, told := 0, s.xlogx.homogeneity(no)+s.xlogx.homogeneity(yes)
		for seg := range no {
			severed += int(min(1, no[seg], yes[seg]))
		}
		if severed < fewest || severed == fewest && told > most {
			best, fewest, most = q, severed, told
		}
	}
	no, yes := segment.Split(places, func(place int32) bool { return best.yes.Has(atoms[place].row) })
	return &node{question: best, no: s.rebuild(atoms, no, questions), yes: s.rebuild(atoms, yes, questions)}
}
