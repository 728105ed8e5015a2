package expr

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Env supplies the rows that an expression is evaluated on.
type Env interface {
	Len() int
	Clock() scalar.Clock
	// Column returns a column. want is a hint; the caller checks the kind.
	Column(name string, want Kind) (Column, error)
	// Lag returns the value that e had some periods earlier.
	Lag(e *Node, periods int, want Kind) (Column, error)
	// Since returns the number of periods from e to each row.
	Since(e *Node) (Column, error)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// Holds reports whether a value counts as true: present, and not 0.
func Holds(v float64) bool { return v < 0 || v > 0 }

var unary = map[string]func(float64) float64{
	"log": math.Log, "exp": math.Exp, "abs": math.Abs, "sqrt": math.Sqrt, "floor": math.Floor,
	opNeg: func(a float64) float64 { return -a },
	"!":   func(a float64) float64 { return truth(!Holds(a)) },
}

var binary = map[string]func(a, b float64) float64{
	"+":   func(a, b float64) float64 { return a + b },
	"-":   func(a, b float64) float64 { return a - b },
	"*":   func(a, b float64) float64 { return a * b },
	"/":   func(a, b float64) float64 { return a / b },
	"%":   math.Mod,
	"**":  func(a, b float64) float64 { return math.Pow(a, b) + 0*a*b }, // Pow(NaN, 0) is 1
	"min": math.Min,
	"max": math.Max,
	"&&":  func(a, b float64) float64 { return truth(Holds(a) && Holds(b)) },
	"||":  func(a, b float64) float64 { return truth(Holds(a) || Holds(b)) },
}

// finite makes an infinite result missing, and -0 into 0.
func finite(v float64) float64 {
	if math.IsInf(v, 0) {
		return math.NaN()
	}
	return v + 0
}

// EvalAs evaluates n and converts the result to a number or a time.
func (n *Node) EvalAs(env Env, kind Kind) (Column, error) {
	c, err := n.Eval(env, kind)
	if err != nil {
		return c, err
	}
	return n.convert(c, kind, env)
}

func (n *Node) convert(c Column, kind Kind, env Env) (Column, error) {
	c, err := c.As(kind, env.Clock())
	if err != nil {
		return c, fmt.Errorf("%s %w", n, err)
	}
	return c, nil
}

// Eval evaluates n on every row of env. want is passed on to env as a hint.
func (n *Node) Eval(env Env, want Kind) (Column, error) {
	switch n.op {
	case opNumber:
		return Constant(Number, n.num, env.Len()), nil
	case opText:
		if n.text == "" { // as in the data, empty text is missing
			return Constant(Text, math.NaN(), env.Len()), nil
		}
		return NewText(make([]float64, env.Len()), []string{n.text}), nil
	case opName, opColumn:
		return env.Column(n.text, want)
	case "lag":
		return env.Lag(n.args[0], n.lagPeriods(), want)
	case "periods_since":
		return env.Since(n.args[0])
	case "missing":
		c, err := n.args[0].Eval(env, Any)
		return each(c, func(v float64) float64 { return truth(math.IsNaN(v)) }), err
	case opIf, "??":
		return n.choose(env, want)
	}
	if comparisons[n.op] != nil {
		return n.compare(env)
	}
	return n.arithmetic(env)
}

func each(c Column, f func(float64) float64) Column {
	values := make([]float64, len(c.Values))
	for i, v := range c.Values {
		values[i] = finite(f(v))
	}
	return Column{Kind: Number, Values: values}
}

func (n *Node) arithmetic(env Env) (Column, error) {
	first, err := n.args[0].EvalAs(env, Number)
	if err != nil {
		return first, err
	}
	if f := unary[n.op]; f != nil {
		return each(first, f), nil
	}
	f, values := binary[n.op], slices.Clone(first.Values)
	for _, arg := range n.args[1:] {
		next, err := arg.EvalAs(env, Number)
		if err != nil {
			return next, err
		}
		for i, v := range next.Values {
			values[i] = finite(f(values[i], v))
		}
	}
	return Column{Kind: Number, Values: values}, nil
}

// choose evaluates `c ? a : b` and `a ?? b`.
func (n *Node) choose(env Env, want Kind) (Column, error) {
	left, right := n.args[len(n.args)-2], n.args[len(n.args)-1]
	condition := n.args[0]
	if n.op == "??" {
		condition = apply("!", apply("missing", left))
	}
	test, err := condition.EvalAs(env, Number)
	if err != nil {
		return test, err
	}
	a, err := left.Eval(env, want)
	if err != nil {
		return a, err
	}
	b, err := right.Eval(env, want)
	if err != nil {
		return b, err
	}
	if a, b, err = n.unify(a, b, env); err != nil {
		return a, err
	}
	values := make([]float64, len(test.Values))
	for i, t := range test.Values {
		switch {
		case math.IsNaN(t):
			values[i] = t
		case t != 0:
			values[i] = a.Values[i]
		default:
			values[i] = b.Values[i]
		}
	}
	return Column{Kind: a.Kind, Values: values, Labels: a.Labels}, nil
}

// unify gives the last two arguments of n one kind and one set of labels.
func (n *Node) unify(a, b Column, env Env) (Column, Column, error) {
	kind := max(a.Kind, b.Kind) // a time outranks text, and text a number
	if kind == Text {
		a, b = a.AsText(), b.AsText()
		both := NewText(nil, slices.Concat(a.Labels, b.Labels))
		a.Values, b.Values = a.Map(both.Codes(a.Labels)), b.Map(both.Codes(b.Labels))
		a.Labels, b.Labels = both.Labels, both.Labels
		return a, b, nil
	}
	return n.convertBoth(a, b, kind, env)
}

func (n *Node) convertBoth(a, b Column, kind Kind, env Env) (Column, Column, error) {
	a, err := n.args[len(n.args)-2].convert(a, kind, env)
	if err != nil {
		return a, b, err
	}
	b, err = n.args[len(n.args)-1].convert(b, kind, env)
	return a, b, err
}
