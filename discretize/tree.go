package discretize

import (
	"slices"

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
		no, yes := segment.Split(rows, n.passes)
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

// route returns a row's segment. One question, if not nil, gets the given answer.
func (n *node) route(row int32, forced *question, answer bool) int32 {
	for !n.isLeaf() {
		if n.question == forced && answer || n.question != forced && n.question.yes[row] {
			n = n.yes
		} else {
			n = n.no
		}
	}
	return n.segment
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
	for row := range of {
		of[row] = n.route(int32(row), nil, false)
	}
	return of
}

// split moves the rows of a segment that pass a question to a new segment.
func (n *node) split(rows []int32, q *question, to int32) {
	n.walk(rows, func(m *node, rows []int32) {
		if !m.isLeaf() || len(rows) == 0 {
			return
		}
		switch no, yes := segment.Split(rows, q.passes); {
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
	return convert(p.Tree)
}
