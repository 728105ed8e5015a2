// Package expr parses the configuration's expressions and evaluates them a
// column at a time.
package expr

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Operations that are neither an operator nor a function.
const (
	opNumber = "number"
	opText   = "text"
	opName   = "name" // a parameter if there is one of that name, else a column
	opColumn = "col"
	opNeg    = "neg"
	opIf     = "if"
)

// Node is a parsed expression. It is never changed once built.
type Node struct {
	op   string // one of the constants above, an operator or a function
	num  float64
	text string
	args []*Node
}

func number(v float64) *Node               { return &Node{op: opNumber, num: v} }
func apply(op string, args ...*Node) *Node { return &Node{op: op, args: args} }

// Ref returns the expression that reads one column.
func Ref(name string) *Node { return &Node{op: opColumn, text: name} }

func (n *Node) isRef() bool { return n.op == opName || n.op == opColumn }

// Column returns the name of the column, if n does no more than read one.
func (n *Node) Column() (string, bool) { return n.text, n.isRef() }

func (n *Node) walk(visit func(*Node)) {
	visit(n)
	for _, a := range n.args {
		a.walk(visit)
	}
}

func (n *Node) texts(match func(*Node) bool) []string {
	var found []string
	n.walk(func(m *Node) {
		if match(m) && !slices.Contains(found, m.text) {
			found = append(found, m.text)
		}
	})
	return found
}

// Names lists the columns that n reads, in order of first use.
func (n *Node) Names() []string { return n.texts((*Node).isRef) }

// Leaves lists the distinct parts of n that read the panel: its columns, lags
// and periods_since. A column for which open returns a definition is looked into.
func (n *Node) Leaves(open func(column string) *Node) []*Node {
	var leaves []*Node
	add := func(leaf *Node) {
		if !slices.ContainsFunc(leaves, func(other *Node) bool { return other.String() == leaf.String() }) {
			leaves = append(leaves, leaf)
		}
	}
	switch {
	case n.isRef() && open != nil && open(n.text) != nil:
		return open(n.text).Leaves(open)
	case n.op == "lag" && open != nil:
		for _, leaf := range n.args[0].Leaves(open) {
			add(apply(n.op, append([]*Node{leaf}, n.args[1:]...)...))
		}
	case n.isRef(), n.op == "lag", n.op == "periods_since":
		add(n)
	default:
		for _, arg := range n.args {
			for _, leaf := range arg.Leaves(open) {
				add(leaf)
			}
		}
	}
	return leaves
}

// Reach returns the most periods that n looks back, through the definitions too.
func (n *Node) Reach(definitions map[string]*Node) int {
	reach := 0
	if n.isRef() && definitions[n.text] != nil {
		return definitions[n.text].Reach(definitions)
	}
	for _, arg := range n.args {
		reach = max(reach, arg.Reach(definitions))
	}
	if n.op == "lag" {
		reach += n.lagPeriods()
	}
	return reach
}

func (n *Node) lagPeriods() int {
	if len(n.args) == 2 {
		return int(n.args[1].num)
	}
	return 1
}

// Literals lists the quoted texts in n.
func (n *Node) Literals() []string { return n.texts(func(m *Node) bool { return m.op == opText }) }

var (
	plainName = regexp.MustCompile(`^[\pL_][\pL\d_]*(\.[\pL_][\pL\d_]*)*$`)
	reserved  = []string{
		"and", "or", "not", "in", "true", "false", "nil", "null", "let", "if", "else",
		"matches", "contains", "startsWith", "endsWith",
	}
)

// String writes n so that Parse reads it back with the same meaning.
func (n *Node) String() string {
	switch n.op {
	case opNumber:
		if math.Abs(n.num) >= math.MaxInt64 { // in digits alone, it would be too large an integer
			return strconv.FormatFloat(n.num, 'e', -1, 64)
		}
		return scalar.Format(n.num)
	case opText:
		return strconv.Quote(n.text)
	case opName, opColumn:
		isReserved := func(part string) bool { return slices.Contains(reserved, part) }
		if plainName.MatchString(n.text) && !slices.ContainsFunc(strings.Split(n.text, "."), isReserved) {
			return n.text
		}
		return "col(" + strconv.Quote(n.text) + ")"
	case opNeg:
		return "-" + n.args[0].operand()
	case "!":
		return "!" + n.args[0].operand()
	case opIf:
		return n.args[0].operand() + " ? " + n.args[1].operand() + " : " + n.args[2].operand()
	}
	if _, ok := functions[n.op]; !ok {
		return n.args[0].operand() + " " + n.op + " " + n.args[1].operand()
	}
	args := make([]string, len(n.args))
	for i, a := range n.args {
		args[i] = a.String()
	}
	return n.op + "(" + strings.Join(args, ", ") + ")"
}

func (n *Node) operand() string {
	if _, call := functions[n.op]; call || len(n.args) == 0 && n.num >= 0 {
		return n.String()
	}
	return "(" + n.String() + ")"
}
