package expr

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Input is a leaf of some expressions, whose value a Row is given.
type Input struct {
	Name string // as Node.Label writes it
	Kind Kind
}

// Row evaluates expressions on one row at a time, as Eval does on columns.
type Row struct {
	Inputs  []Input
	Clock   scalar.Clock
	Numbers []float64 // by input; NaN is missing
	Texts   []string  // by input; empty is missing
	Err     error     // set by a value that could not be converted
}

// Formula is a compiled expression. Text has the one function, and the other
// kinds the other.
type Formula struct {
	Kind   Kind
	Number func() float64
	Text   func() string
}

// Label names a leaf: by its column, or else as it is written.
func (n *Node) Label() string {
	if n.isRef() {
		return n.text
	}
	return n.String()
}

func numeric(f func() float64) Formula { return Formula{Kind: Number, Number: f} }

// Compile fails if n has a leaf that is not among the inputs.
func (r *Row) Compile(n *Node) (Formula, error) {
	switch n.op {
	case opNumber:
		return numeric(func() float64 { return n.num }), nil
	case opText:
		return Formula{Kind: Text, Text: func() string { return n.text }}, nil
	case opName, opColumn, "lag", "periods_since":
		i := slices.IndexFunc(r.Inputs, func(in Input) bool { return in.Name == n.Label() })
		if i < 0 {
			return Formula{}, fmt.Errorf("%s is not among the inputs", n)
		}
		return Formula{r.Inputs[i].Kind, func() float64 { return r.Numbers[i] }, func() string { return r.Texts[i] }}, nil
	}
	args := make([]Formula, len(n.args))
	for i, arg := range n.args {
		var err error
		if args[i], err = r.Compile(arg); err != nil {
			return Formula{}, err
		}
	}
	switch {
	case n.op == "missing":
		return numeric(func() float64 { return truth(args[0].missing()) }), nil
	case n.op == "??":
		return r.choose(func() float64 { return truth(!args[0].missing()) }, args[0], args[1]), nil
	case n.op == opIf:
		return r.choose(r.As(args[0], Number).Number, args[1], args[2]), nil
	case comparisons[n.op] != nil:
		return r.compare(n, args[0], args[1]), nil
	}
	result := r.As(args[0], Number).Number
	if f := unary[n.op]; f != nil {
		return numeric(func() float64 { return finite(f(result())) }), nil
	}
	for _, arg := range args[1:] {
		f, left, right := binary[n.op], result, r.As(arg, Number).Number
		result = func() float64 { return finite(f(left(), right())) }
	}
	return numeric(result), nil
}

func (f Formula) missing() bool {
	if f.Kind == Text {
		return f.Text() == ""
	}
	return math.IsNaN(f.Number())
}

// As converts a formula to another kind.
func (r *Row) As(f Formula, kind Kind) Formula {
	switch {
	case f.Kind == kind || f.Kind == Any && kind != Text:
		f.Kind = kind
		return f
	case kind == Text:
		return Formula{Kind: Text, Text: func() string { return Column{Kind: f.Kind}.Format(f.Number()) }}
	}
	text := r.As(f, Text).Text
	return Formula{Kind: kind, Number: func() float64 {
		s := text()
		if s == "" {
			return math.NaN()
		}
		v, err := Read(s, kind, r.Clock)
		if err != nil {
			r.Err = fmt.Errorf("%s %w", fault.Quote(s), err)
		}
		return v
	}}
}

func (r *Row) choose(test func() float64, a, b Formula) Formula {
	kind := max(a.Kind, b.Kind)
	a, b = r.As(a, kind), r.As(b, kind)
	return Formula{kind, func() float64 { return pick(test(), a.Number, b.Number, math.NaN()) }, func() string { return pick(test(), a.Text, b.Text, "") }}
}

func pick[T any](test float64, a, b func() T, missing T) T {
	switch {
	case math.IsNaN(test):
		return missing
	case test != 0:
		return a()
	}
	return b()
}

func (r *Row) compare(n *Node, a, b Formula) Formula {
	kind, numerals := max(a.Kind, b.Kind), func(f Formula) Formula {
		if f.Kind != Text {
			return f
		}
		return numeric(func() float64 { return numeral(f.Text()) })
	}
	switch ordering := n.op != "==" && n.op != "!="; {
	case ordering && (kind == Time || orderedKind(n.args...) == Time):
		kind = Time
	case ordering:
		kind = Number
	case kind == Text && min(a.Kind, b.Kind) == Number:
		kind, a, b = Number, numerals(a), numerals(b)
	}
	a, b = r.As(a, kind), r.As(b, kind)
	if kind == Text {
		return numeric(func() float64 {
			x, y := a.Text(), b.Text()
			return truth(x != "" && y != "" && x == y == (n.op == "=="))
		})
	}
	f := comparisons[n.op]
	return numeric(func() float64 { return truth(f(a.Number(), b.Number())) })
}
