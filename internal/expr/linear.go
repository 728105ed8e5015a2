package expr

import (
	"fmt"
	"slices"
)

// Linear splits n into one coefficient for each parameter, followed by the
// known term. A term that n lacks is nil. It fails unless n is linear in the
// parameters, whose names hide columns of the same name.
func (n *Node) Linear(parameters []string) ([]*Node, error) {
	terms := make([]*Node, len(parameters)+1)
	uses := func(m *Node) bool {
		return len(m.texts(func(r *Node) bool { return r.op == opName && slices.Contains(parameters, r.text) })) > 0
	}
	if !uses(n) {
		terms[len(parameters)] = n
		return terms, nil
	}
	if n.op == opName {
		terms[slices.Index(parameters, n.text)] = number(1)
		return terms, nil
	}

	// n is linear in the arguments listed in over, provided that no other has
	// a parameter. Each of its terms is n applied to those arguments' terms.
	var over []int
	switch {
	case n.op == opNeg, n.op == "/" && !uses(n.args[1]), n.op == "*" && !uses(n.args[1]):
		over = []int{0}
	case n.op == "*" && !uses(n.args[0]):
		over = []int{1}
	case n.op == "+", n.op == "-":
		over = []int{0, 1}
	case n.op == opIf && !uses(n.args[0]):
		over = []int{1, 2}
	default:
		return nil, fmt.Errorf("%s is not linear in the parameters; each may only be added, or multiplied by data", n)
	}
	parts := make([][]*Node, len(n.args))
	for _, i := range over {
		var err error
		if parts[i], err = n.args[i].Linear(parameters); err != nil {
			return nil, err
		}
	}
	for k := range terms {
		args, present := slices.Clone(n.args), false
		for _, i := range over {
			if args[i] = number(0); parts[i][k] != nil {
				args[i], present = parts[i][k], true
			}
		}
		if present {
			terms[k] = simplify(apply(n.op, args...))
		}
	}
	return terms, nil
}

// simplify drops the zeros and ones that Linear brings in.
func simplify(n *Node) *Node {
	is := func(i int, v float64) bool { return n.args[i].op == opNumber && n.args[i].num == v }
	switch {
	case n.op == "+" && is(0, 0), n.op == "*" && is(0, 1):
		return n.args[1]
	case (n.op == "+" || n.op == "-") && is(1, 0), n.op == "*" && is(1, 1):
		return n.args[0]
	case n.op == "-" && is(0, 0):
		return apply(opNeg, n.args[1])
	}
	return n
}
