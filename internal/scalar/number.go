// Package scalar reads single values from text: numbers, times and durations.
// It also maps times to periods.
package scalar

import (
	"cmp"
	"math"
	"strconv"
	"strings"
)

// Number reads a finite decimal number, or true and false as 1 and 0.
func Number(s string) (float64, bool) {
	if v, ok := shortNumber(s); ok {
		return v, true
	}
	return anyNumber(s)
}

// powersOfTen are exact.
var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22}

// shortNumber reads up to 15 digits with or without a point. They and the power
// of ten are exact, so the one division rounds as a parser would.
func shortNumber(s string) (float64, bool) {
	digits, negative := strings.CutPrefix(s, "-")
	if digits == "" || len(digits) > 15 {
		return 0, false
	}
	whole, places := int64(0), 0
	for i := range len(digits) {
		if c := digits[i]; c-'0' <= 9 {
			whole = whole*10 + int64(c-'0')
		} else if c != '.' || places > 0 || i+1 == len(digits) {
			return 0, false
		} else {
			places = len(digits) - 1 - i
		}
	}
	if negative {
		whole = -whole
	}
	return float64(whole) / powersOfTen[places], true
}

func anyNumber(s string) (float64, bool) {
	if s == "" {
		return 0, false
	}
	for i := range len(s) {
		// ParseFloat would also take hexadecimal, "inf" and "nan".
		if c := s[i]; (c < '0' || c > '9') && c != '.' && c != '-' && c != '+' && c != 'e' && c != 'E' {
			return boolean(s)
		}
	}
	v, err := strconv.ParseFloat(s, 64)
	return v + 0, err == nil // adding 0 turns -0 into 0
}

func boolean(s string) (float64, bool) {
	switch s {
	case "true", "True", "TRUE":
		return 1, true
	case "false", "False", "FALSE":
		return 0, true
	}
	return 0, false
}

// IsCode reports whether s, although made of digits, would lose something as a
// number: leading zeros, or digits beyond what a float64 holds.
func IsCode(s string) bool {
	s = strings.TrimPrefix(s, "-")
	if !IsDigits(s) {
		return false
	}
	const maxExact = "9007199254740992"
	return len(s) > 1 && s[0] == '0' || CompareNames(s, maxExact) > 0
}

// IsDigits reports whether s is one or more decimal digits.
func IsDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

// Format writes v in the shortest form that reads back exactly.
func Format(v float64) string {
	if a := math.Abs(v); a != 0 && (a < 1e-7 || a >= 1e21) {
		return strconv.FormatFloat(v, 'g', -1, 64)
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}

// CompareNames is a total order in which 9 comes before 10, and whole numbers
// come before other text.
func CompareNames(a, b string) int {
	switch da, db := IsDigits(a), IsDigits(b); {
	case da && db:
		return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
	case da:
		return -1
	case db:
		return 1
	}
	return strings.Compare(a, b)
}
