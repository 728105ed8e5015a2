package expr

import (
	"math"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Every comparison is false where a side is missing, != included.
var comparisons = map[string]func(a, b float64) bool{
	"==": func(a, b float64) bool { return a == b },
	"!=": func(a, b float64) bool { return a < b || a > b },
	"<":  func(a, b float64) bool { return a < b },
	"<=": func(a, b float64) bool { return a <= b },
	">":  func(a, b float64) bool { return a > b },
	">=": func(a, b float64) bool { return a >= b },
}

func (n *Node) compare(env Env) (Column, error) {
	ordering := n.op != "==" && n.op != "!="
	want := Any
	if ordering {
		want = orderedKind(n.args[0], n.args[1])
	}
	a, err := n.args[0].Eval(env, want)
	if err != nil {
		return a, err
	}
	if label := n.args[1]; !ordering && a.Kind == Text && label.op == opText && label.text != "" {
		return matchLabel(a, label.text, n.op == "=="), nil
	}
	if want == Ordered && a.Kind == Time {
		want = Time
	}
	b, err := n.args[1].Eval(env, want)
	if err != nil {
		return b, err
	}
	switch {
	case ordering && (want == Time || a.Kind == Time || b.Kind == Time):
		a, b, err = n.convertBoth(a, b, Time, env)
	case ordering:
		// Text has no order here: dates that were not understood would
		// otherwise be compared letter by letter.
		a, b, err = n.convertBoth(a, b, Number, env)
	case a.Kind == Number && b.Kind == Text:
		b.Values = numerals(b)
	case a.Kind == Text && b.Kind == Number:
		a.Values = numerals(a)
	default:
		a, b, err = n.unify(a, b, env)
	}
	if err != nil {
		return a, err
	}
	f, values := comparisons[n.op], make([]float64, len(a.Values))
	for i, v := range a.Values {
		values[i] = truth(f(v, b.Values[i]))
	}
	return Column{Kind: Number, Values: values}, nil
}

// matchLabel is the commonest test of an event, in one pass.
func matchLabel(c Column, label string, equal bool) Column {
	code, values := c.Codes([]string{label})[0], make([]float64, len(c.Values))
	for i, v := range c.Values {
		values[i] = truth(v >= 0 && v == code == equal)
	}
	return Column{Kind: Number, Values: values}
}

// orderedKind tells from their form what two ordered operands must be.
func orderedKind(operands ...*Node) Kind {
	for _, n := range operands {
		switch {
		case n.op == opText:
			if _, ok := scalar.Number(n.text); ok {
				return Number
			}
			return Time
		case n.op == opNumber || n.op == "periods_since" || unary[n.op] != nil || binary[n.op] != nil:
			return Number
		}
	}
	return Ordered
}

// numeral reads text as a number. Other text equals no number.
func numeral(text string) float64 {
	if v, ok := scalar.Number(text); ok && !scalar.IsCode(text) {
		return v
	} else if text == "" {
		return math.NaN()
	}
	return math.Inf(1)
}

func numerals(c Column) []float64 {
	table := make([]float64, len(c.Labels))
	for i, label := range c.Labels {
		table[i] = numeral(label)
	}
	return c.Map(table)
}
