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

// read stores text as a number where that loses nothing that could be a label.
// 007 and the version 1.10 stay text until the whole column is known.
func (n *names) read(text string) value {
	const longestLabel = 8
	if text[0] <= '9' && (len(text) > longestLabel && measurement(text) || plainNumeral(text)) {
		if v, ok := scalar.Number(text); ok {
			return numberValue(v)
		}
	}
	return textValue(n.id(text))
}

// measurement is false of numerals such as +4930123456 and 1234567e8, which may be ids.
func measurement(s string) bool { return s[0] != '+' && strings.Contains(s, ".") }

// plainNumeral reports whether a numeral is written as scalar.Format would, and
// is no whole number that would lose digits.
func plainNumeral(s string) bool {
	const alwaysExact = 15 // digits
	digits, point := strings.TrimPrefix(s, "-"), -1
	for i := range len(digits) {
		if c := digits[i]; c == '.' && point < 0 && i > 0 {
			point = i
		} else if c-'0' > 9 {
			return false
		}
	}
	switch {
	case digits == "", digits[0] == '0' && len(digits) > 1 && point != 1:
		return false
	case point < 0:
		return len(digits) <= alwaysExact || !scalar.IsCode(s)
	}
	return digits[len(digits)-1] > '0'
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
