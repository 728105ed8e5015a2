package expr

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"

	"github.com/ddcflow/ddcflow/internal/fault"
)

// functions gives the fewest and most arguments of each function.
var functions = map[string][2]int{
	"log": {1, 1}, "exp": {1, 1}, "abs": {1, 1}, "sqrt": {1, 1}, "floor": {1, 1},
	"min": {2, math.MaxInt}, "max": {2, math.MaxInt},
	"lag": {1, 2}, "periods_since": {1, 1}, "missing": {1, 1}, opColumn: {1, 1},
}

var synonyms = map[string]string{"and": "&&", "or": "||", "^": "**"}

// Limits on an expression. A list after in repeats what is before it, for each item.
const (
	maxSource = 1 << 16
	maxParts  = 50_000
)

// Parse reads an expression.
func Parse(source string) (*Node, error) {
	if strings.TrimSpace(source) == "" {
		return nil, errors.New("the expression is empty")
	}
	if len(source) > maxSource {
		return nil, fmt.Errorf("the expression is longer than the limit of %d characters", maxSource)
	}
	tree, err := parser.Parse(source)
	if err != nil {
		if at, ok := errors.AsType[*file.Error](err); ok {
			return nil, fmt.Errorf("cannot read %s at character %d: %s", fault.Quote(source), at.Column+1, at.Message)
		}
		return nil, fmt.Errorf("cannot read %s: %w", fault.Quote(source), err)
	}
	return convert(tree.Node)
}

func convert(node ast.Node) (*Node, error) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return number(float64(n.Value)), nil
	case *ast.FloatNode:
		return number(n.Value), nil
	case *ast.BoolNode:
		return number(truth(n.Value)), nil
	case *ast.StringNode:
		if !utf8.ValidString(n.Value) {
			return nil, fmt.Errorf("%s is not valid UTF-8", fault.Quote(n.Value))
		}
		return &Node{op: opText, text: n.Value}, nil
	case *ast.IdentifierNode, *ast.MemberNode:
		if name, ok := dotted(n); ok {
			return &Node{op: opName, text: name}, nil
		}
	case *ast.UnaryNode:
		switch n.Operator {
		case "+":
			return convert(n.Node)
		case "-":
			return convertAll(opNeg, n.Node)
		}
		return convertAll("!", n.Node)
	case *ast.BinaryNode:
		return convertBinary(n)
	case *ast.ConditionalNode:
		return convertAll(opIf, n.Cond, n.Exp1, n.Exp2)
	case *ast.BuiltinNode:
		return convertCall(n.Name, n.Arguments)
	case *ast.CallNode:
		if name, ok := dotted(n.Callee); ok {
			return convertCall(name, n.Arguments)
		}
	case *ast.NilNode:
		return nil, errors.New("there is no nil; test for a missing value with missing(column)")
	}
	return nil, fmt.Errorf(`%s is not supported; write an unusual column name as col("name")`, fault.Quote(node.String()))
}

func dotted(node ast.Node) (string, bool) {
	switch n := node.(type) {
	case *ast.IdentifierNode:
		return n.Value, true
	case *ast.MemberNode:
		parent, ok := dotted(n.Node)
		if property, isText := n.Property.(*ast.StringNode); ok && isText && utf8.ValidString(property.Value) {
			return parent + "." + property.Value, true
		}
	}
	return "", false
}

func convertAll(op string, args ...ast.Node) (*Node, error) {
	n := &Node{op: op, args: make([]*Node, len(args))}
	for i, a := range args {
		var err error
		if n.args[i], err = convert(a); err != nil {
			return nil, err
		}
	}
	return n, nil
}

func convertBinary(n *ast.BinaryNode) (*Node, error) {
	op := n.Operator
	if s, ok := synonyms[op]; ok {
		op = s
	}
	if list, ok := n.Right.(*ast.ArrayNode); ok && op == "in" {
		return convertIn(n.Left, list.Nodes)
	}
	if binary[op] == nil && comparisons[op] == nil && op != "??" {
		return nil, fmt.Errorf("the operator %q is not supported", n.Operator)
	}
	return convertAll(op, n.Left, n.Right)
}

func convertIn(value ast.Node, items []ast.Node) (*Node, error) {
	left, err := convert(value)
	if err != nil {
		return nil, err
	}
	parts := 0
	if left.walk(func(*Node) { parts++ }); parts*len(items) > maxParts {
		return nil, fmt.Errorf("the expression has more parts than the limit of %d", maxParts)
	}
	either := number(0)
	for _, item := range items {
		right, err := convert(item)
		if err != nil {
			return nil, err
		}
		either = apply("||", either, apply("==", left, right))
	}
	return either, nil
}

func convertCall(name string, args []ast.Node) (*Node, error) {
	count, ok := functions[name]
	if !ok {
		return nil, fault.Unknown("function", name, slices.Collect(maps.Keys(functions)))
	}
	if len(args) < count[0] || len(args) > count[1] {
		return nil, fmt.Errorf("%s cannot take %d arguments", name, len(args))
	}
	n, err := convertAll(name, args...)
	if err != nil {
		return nil, err
	}
	switch {
	case name == opColumn && n.args[0].op != opText:
		return nil, errors.New(`col takes a quoted name, as in col("unit price")`)
	case name == opColumn:
		return Ref(n.args[0].text), nil
	case name == "lag" && len(args) == 2:
		if k := n.args[1]; k.op != opNumber || k.num < 1 || k.num > math.MaxInt32 || k.num != math.Trunc(k.num) {
			return nil, errors.New("the second argument of lag is a whole number of periods, 1 or more")
		}
	}
	return n, nil
}
