package discretize

import (
	"slices"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// node is a tree while it is being found. A leaf has no question.
type node struct {
	*question
	no, yes *node
	segment int32
}

func (n *node) isLeaf() bool { return n.question == nil }

// walk visits every node, parents first, with the rows that reach it. A visit
// that splits a leaf does not lead into the new leaves.
func (n *node) walk(rows []int32, visit func(n *node, rows []int32)) {
	wasLeaf := n.isLeaf()
	if visit(n, rows); !wasLeaf {
		no, yes := n.question.split(rows)
		n.no.walk(no, visit)
		n.yes.walk(yes, visit)
	}
}

func (n *node) leaves() []*node {
	if n.isLeaf() {
		return []*node{n}
	}
	return append(n.no.leaves(), n.yes.leaves()...)
}

// questions lists the distinct questions in the tree.
func (n *node) questions() []*question {
	var all []*question
	n.walk(nil, func(m *node, _ []int32) {
		if !m.isLeaf() && !slices.Contains(all, m.question) {
			all = append(all, m.question)
		}
	})
	return all
}

// shareQuestions makes equal questions one, so that they change together.
func (n *node) shareQuestions() {
	all := n.questions()
	n.walk(nil, func(m *node, _ []int32) {
		if !m.isLeaf() {
			m.question = all[slices.IndexFunc(all, func(q *question) bool { return q.equals(m.Test) })]
		}
	})
}

// tileGrain is the number of tiles that one core takes at a time.
const tileGrain = 64

// route sends the rows of a tile down the tree, and visits each leaf that some
// reach. One question, if not nil, gets the given answer.
func (n *node) route(place int, rows segment.Tile, forced *question, answer bool, visit func(seg int32, rows segment.Tile)) {
	switch {
	case n.isLeaf():
		visit(n.segment, rows)
	case n.question == forced && answer:
		n.yes.route(place, rows, forced, answer, visit)
	case n.question == forced:
		n.no.route(place, rows, forced, answer, visit)
	default:
		n.descend(place, &rows, func(child *node, rows segment.Tile) { child.route(place, rows, forced, answer, visit) })
	}
}

func (n *node) descend(place int, rows *segment.Tile, visit func(child *node, rows segment.Tile)) {
	no, yes, anyNo, anyYes := n.question.yes[place].Divide(rows)
	if anyNo {
		visit(n.no, no)
	}
	if anyYes {
		visit(n.yes, yes)
	}
}

// forks visits the rows of a tile whose segment turns on a question, with the
// segment that each answer would give them.
func (n *node) forks(place int, rows segment.Tile, q *question, visit func(no, yes int32, rows segment.Tile)) {
	switch {
	case n.question == q:
		n.no.route(place, rows, q, false, func(no int32, rows segment.Tile) {
			n.yes.route(place, rows, q, true, func(yes int32, rows segment.Tile) {
				if no != yes {
					visit(no, yes, rows)
				}
			})
		})
	case n.asks(q):
		n.descend(place, &rows, func(child *node, rows segment.Tile) { child.forks(place, rows, q, visit) })
	}
}

func (n *node) asks(q *question) bool {
	return !n.isLeaf() && (n.question == q || n.no.asks(q) || n.yes.asks(q))
}

// copy returns a tree of the same shape, whose questions have the given answers.
// It notes the copy of each question.
func (n *node) copy(answers func(q *question) segment.Set, copies map[*question]*question) *node {
	if n.isLeaf() {
		return &node{segment: n.segment}
	}
	if copies[n.question] == nil {
		copies[n.question] = &question{n.Test, answers(n.question)}
	}
	return &node{question: copies[n.question], no: n.no.copy(answers, copies), yes: n.yes.copy(answers, copies)}
}

// renumber numbers the segments in the order of their first leaf, and returns
// the old number of each.
func (n *node) renumber() []int32 {
	var old []int32
	for _, leaf := range n.leaves() {
		s := slices.Index(old, leaf.segment)
		if s < 0 {
			s, old = len(old), append(old, leaf.segment)
		}
		leaf.segment = int32(s)
	}
	return old
}

func (n *node) assign(rows int) []int32 {
	of := make([]int32, rows)
	parallel.Ranges(rows, tileGrain*segment.TileRows, func(from, to int) {
		for ; from < to; from += segment.TileRows {
			n.route(from/segment.TileRows, segment.FirstRows(to-from), nil, false, func(seg int32, rows segment.Tile) { rows.Label(of[from:], seg) })
		}
	})
	return of
}

// split moves the rows of a segment that pass a question to a new segment.
func (n *node) split(rows []int32, q *question, to int32) {
	n.walk(rows, func(m *node, rows []int32) {
		if !m.isLeaf() || len(rows) == 0 {
			return
		}
		switch no, yes := q.split(rows); {
		case len(no) == 0:
			m.segment = to
		case len(yes) > 0:
			*m = node{question: q, no: &node{segment: m.segment}, yes: &node{segment: to}}
		}
	})
}

// export returns the tree as it is stored, with only the controls that it uses.
func (d *dataset) export(root *node) *segment.Partition {
	p := &segment.Partition{Controls: []segment.Control{}, IDs: make([]int, len(root.renumber()))}
	var convert func(n *node) *segment.Node
	convert = func(n *node) *segment.Node {
		if n.isLeaf() {
			return &segment.Node{Segment: int(n.segment)}
		}
		t, control := n.Test, d.controls[n.Control].Control
		if t.Control = slices.Index(p.Controls, control); t.Control < 0 {
			t.Control, p.Controls = len(p.Controls), append(p.Controls, control)
		}
		return &segment.Node{Test: &t, No: convert(n.no), Yes: convert(n.yes)}
	}
	p.Tree = convert(root)
	return p
}

// adopt returns a stored tree on this data, or nil if it uses a control that is gone.
func (d *dataset) adopt(p *segment.Partition) *node {
	if p.Tree == nil || slices.ContainsFunc(p.Controls, func(c segment.Control) bool { return d.find(c) < 0 }) {
		return nil
	}
	var asked []*question
	var convert func(n *segment.Node) *node
	convert = func(n *segment.Node) *node {
		if n.Test == nil {
			return &node{segment: int32(n.Segment)}
		}
		t := *n.Test
		t.Control = d.find(p.Controls[t.Control])
		i := slices.IndexFunc(asked, func(q *question) bool { return q.equals(t) })
		if i < 0 {
			i, asked = len(asked), append(asked, d.ask(t))
		}
		return &node{question: asked[i], no: convert(n.No), yes: convert(n.Yes)}
	}
	d.adopted = convert(p.Tree)
	return d.adopted.copy(func(q *question) segment.Set { return q.yes }, map[*question]*question{})
}
