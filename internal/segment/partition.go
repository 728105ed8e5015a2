// Package segment holds a partition of the controls into segments, as it is
// stored in model.json, applied to rows and put into words.
package segment

import (
	"errors"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
)

// Partition gives every possible row a segment, numbered by its place in IDs.
type Partition struct {
	Method   string    `json:"method"`
	Controls []Control `json:"controls"` // of a tree, only those in use
	Tree     *Node     `json:"tree,omitempty"`
	Clusters *Clusters `json:"clusters,omitempty"` // in place of a tree
	IDs      []int     `json:"ids"`
	NextID   int       `json:"next_id"`  // lower ids have been used
	Settings string    `json:"settings"` // a digest of the options that it was found under
}

// The kinds of Control.
const (
	Number = "number"
	Text   = "text"
	Time   = "time" // in Unix microseconds
)

// KindOf names the kind of a column.
func KindOf(kind expr.Kind) string {
	switch kind {
	case expr.Text:
		return Text
	case expr.Time:
		return Time
	}
	return Number
}

// Control is an expression that segments are told apart by.
type Control struct {
	Expression string `json:"expression"`
	Kind       string `json:"kind"`
	Gaps       bool   `json:"gaps,omitempty"` // it was missing in some fitted row
}

// Read evaluates the control as its kind.
func (c Control) Read(env expr.Env) (expr.Column, error) {
	n, err := expr.Parse(c.Expression)
	if err != nil {
		return expr.Column{}, err
	}
	switch c.Kind {
	case Number:
		return n.EvalAs(env, expr.Number)
	case Time:
		return n.EvalAs(env, expr.Time)
	}
	column, err := n.Eval(env, expr.Any)
	return column.AsText(), err
}

// Test is a question about one control. With neither AtLeast nor In, no value
// passes but a missing one.
type Test struct {
	Control int      `json:"control"`
	AtLeast *float64 `json:"at_least,omitempty"`
	In      []string `json:"in,omitempty"`
	Missing bool     `json:"missing"` // the answer for a missing value
}

// Passes answers the test for a number, or NaN for a missing value.
func (t *Test) Passes(v float64) bool {
	if math.IsNaN(v) {
		return t.Missing
	}
	return t.AtLeast != nil && v >= *t.AtLeast
}

// Equals reports whether two tests are the same question.
func (t *Test) Equals(other *Test) bool {
	sameBound := t.AtLeast == other.AtLeast || t.AtLeast != nil && other.AtLeast != nil && *t.AtLeast == *other.AtLeast
	return t.Control == other.Control && t.Missing == other.Missing && sameBound && slices.Equal(t.In, other.In)
}

// Passing returns the rows of a column that pass the test.
func (t *Test) Passing(c expr.Column) Set {
	listed, passing := make([]bool, len(c.Labels)), NewSet(len(c.Values))
	for _, code := range c.Codes(t.In) {
		if code >= 0 {
			listed[int(code)] = true
		}
	}
	for row, v := range c.Values {
		if len(t.In) == 0 || math.IsNaN(v) {
			passing.Put(int32(row), t.Passes(v))
		} else {
			passing.Put(int32(row), listed[int(v)])
		}
	}
	return passing
}

// Node is a test with two branches, or a leaf. Several leaves may share a segment.
type Node struct {
	Test    *Test `json:"test,omitempty"`
	No      *Node `json:"no,omitempty"`
	Yes     *Node `json:"yes,omitempty"`
	Segment int   `json:"segment"`
}

// Whole returns the partition with one segment.
func Whole() *Partition {
	return &Partition{Method: "none", Controls: []Control{}, Tree: &Node{}, IDs: []int{0}, NextID: 1}
}

// Check fails on a stored partition that could not be applied.
func (p *Partition) Check() error {
	if p.Clusters != nil {
		return p.Clusters.check(len(p.Controls), len(p.IDs))
	}
	var valid func(n *Node) bool
	valid = func(n *Node) bool {
		switch {
		case n == nil:
			return false
		case n.Test == nil:
			return n.Segment >= 0 && n.Segment < len(p.IDs)
		}
		return n.Test.Control >= 0 && n.Test.Control < len(p.Controls) && valid(n.No) && valid(n.Yes)
	}
	if !valid(p.Tree) {
		return errors.New("the tree of segments is damaged")
	}
	return nil
}

// Assign returns the segment of each row of env.
func (p *Partition) Assign(env expr.Env) ([]int32, error) {
	if p.Clusters != nil {
		columns, err := Read(p.Controls, env)
		if err != nil {
			return nil, err
		}
		return p.Clusters.assign(columns, env.Len()), nil
	}
	answers, err := p.answers(env)
	if err != nil {
		return nil, err
	}
	segments := make([]int32, env.Len())
	var route func(n *Node, place int, rows Tile)
	route = func(n *Node, place int, rows Tile) {
		if n.Test == nil {
			rows.Label(segments[place*TileRows:], int32(n.Segment))
			return
		}
		no, yes, anyNo, anyYes := answers[n.Test][place].Divide(&rows)
		if anyNo {
			route(n.No, place, no)
		}
		if anyYes {
			route(n.Yes, place, yes)
		}
	}
	for from := 0; from < len(segments); from += TileRows {
		route(p.Tree, from/TileRows, FirstRows(len(segments)-from))
	}
	return segments, nil
}

// answers returns the rows that pass each test of the tree. It holds the values
// of one control at a time.
func (p *Partition) answers(env expr.Env) (map[*Test]Set, error) {
	tests, answers := p.Tree.tests(nil), map[*Test]Set{}
	for k := range p.Controls {
		columns, err := Read(p.Controls[k:k+1], env)
		if err != nil {
			return nil, err
		}
		var asked []*Test
		for _, t := range tests {
			if i := slices.IndexFunc(asked, t.Equals); i >= 0 {
				answers[t] = answers[asked[i]]
			} else if t.Control == k {
				answers[t], asked = t.Passing(columns[0]), append(asked, t)
			}
		}
	}
	return answers, nil
}

func (n *Node) tests(before []*Test) []*Test {
	if n.Test == nil {
		return before
	}
	return n.Yes.tests(n.No.tests(append(before, n.Test)))
}

// AssignOne is Assign for one row, given a formula of each control's kind.
func (p *Partition) AssignOne(controls []expr.Formula) int32 {
	if p.Clusters != nil {
		return p.Clusters.assign(ReadOne(controls), 1)[0]
	}
	n := p.Tree
	for n.Test != nil {
		var passes bool
		if f := controls[n.Test.Control]; f.Kind != expr.Text {
			passes = n.Test.Passes(f.Number())
		} else if text := f.Text(); text == "" {
			passes = n.Test.Missing
		} else {
			passes = slices.Contains(n.Test.In, text)
		}
		if passes {
			n = n.Yes
		} else {
			n = n.No
		}
	}
	return int32(n.Segment)
}

// Split divides rows by a question, and keeps their order.
func Split(rows []int32, passes func(row int32) bool) (no, yes []int32) {
	space, low := make([]int32, len(rows)), 0
	for i, row := range rows { // each row goes to both ends, and one end then moves on
		space[low], space[len(rows)-1-(i-low)] = row, row
		low += 1 - Bit(passes(row))
	}
	slices.Reverse(space[low:])
	return space[:low:low], space[low:]
}

// Assignment is a partition together with each decision's segment in it.
type Assignment struct {
	*Partition
	Of []int32
	// Offered returns every control of the options, used or not. It may be nil.
	Offered func() ([]*expr.Node, error)
}
