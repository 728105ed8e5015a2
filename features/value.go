package features

import (
	"cmp"
	"math"
	"strings"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// value is nothing, a number or the index of a text. A number is stored with
// its bits inverted, which leaves the small integers, all NaNs, for the others.
type value uint64

const missing value = 0

func numberValue(v float64) value { return value(^math.Float64bits(v + 0)) }
func textValue(id int32) value    { return value(id) + 1 }

func (v value) isText() bool    { return v-1 < math.MaxUint32 }
func (v value) textID() int32   { return int32(v - 1) }
func (v value) number() float64 { return math.Float64frombits(^uint64(v)) } // NaN unless a number

// names numbers distinct texts. Its zero value is ready to use.
type names struct {
	list []string
	ids  map[string]int32
}

// id copies s if it is new, so s may point into a buffer.
func (n *names) id(s string) int32 {
	id, ok := n.ids[s]
	if !ok {
		if n.ids == nil {
			n.ids = map[string]int32{}
		}
		id, s = int32(len(n.list)), strings.Clone(s)
		n.ids[s], n.list = id, append(n.list, s)
	}
	return id
}

// read stores text as a number where that loses nothing that could be a label.
// 007 and the version 1.10 stay text until the whole column is known.
func (n *names) read(text string) value {
	const longestLabel = 8
	if c := text[0]; c <= '9' && !scalar.IsCode(text) && (len(text) > longestLabel && measurement(text) || plainNumeral(text)) {
		if v, ok := scalar.Number(text); ok {
			return numberValue(v)
		}
	}
	return textValue(n.id(text))
}

// measurement is false of numerals such as +4930123456 and 1234567e8, which may be ids.
func measurement(s string) bool { return s[0] != '+' && strings.Contains(s, ".") }

// plainNumeral reports whether a short numeral is written as scalar.Format would.
func plainNumeral(s string) bool {
	whole, fraction, pointed := strings.Cut(strings.TrimPrefix(s, "-"), ".")
	if !scalar.IsDigits(whole) || len(whole) > 1 && whole[0] == '0' {
		return false
	}
	return !pointed || scalar.IsDigits(fraction) && fraction[len(fraction)-1] != '0'
}

func (n *names) text(v value) string {
	if v.isText() {
		return n.list[v.textID()]
	}
	return scalar.Format(v.number())
}

// compare is a total order on values: numbers by size, and then other text.
func (n *names) compare(a, b value) int {
	if !a.isText() && !b.isText() {
		return cmp.Compare(a.number(), b.number())
	}
	size := func(text string) float64 {
		if v, ok := scalar.Number(text); ok {
			return v
		}
		return math.Inf(1)
	}
	x, y := n.text(a), n.text(b)
	return cmp.Or(cmp.Compare(size(x), size(y)), scalar.CompareNames(x, y))
}
