package delimited

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

// Mark is a set of decimal marks.
type Mark uint8

// The marks.
const (
	Point Mark = 1 << iota
	Comma
	either = Point | Comma
)

func (m Mark) String() string { return [...]string{Point: "point", Comma: "comma", either: ""}[m] }

var groupSeparators = []string{",", ".", " ", "'", "\u00a0", "\u202f", "\u2009", "’"}

func digits(s []byte) int {
	n := 0
	for n < len(s) && s[n] >= '0' && s[n] <= '9' {
		n++
	}
	return n
}

// appendPlain writes a numeral that has the given mark with a point and without
// thousands separators, and reports whether it is one.
func appendPlain(dst, s []byte, mark Mark) ([]byte, bool) {
	decimal := [...]byte{Point: '.', Comma: ','}[mark]
	if rest, ok := bytes.CutPrefix(s, []byte("−")); ok {
		dst, s = append(dst, '-'), rest
	} else if len(s) > 0 && (s[0] == '-' || s[0] == '+') {
		dst, s = append(dst, s[0]), s[1:]
	}
	n := digits(s)
	groupable := n >= 1 && n <= 3 && s[0] != '0'
	dst, s = append(dst, s[:n]...), s[n:]
	if groupable && len(s) > 0 && s[0] != decimal {
		var ok bool
		if dst, s, ok = appendGroups(dst, s); !ok {
			return dst, false
		}
	}
	if len(s) > 0 && s[0] == decimal {
		places := digits(s[1:])
		dst, s, n = append(append(dst, '.'), s[1:1+places]...), s[1+places:], n+places
	}
	if len(s) > 1 && s[0]|('a'-'A') == 'e' {
		if _, err := strconv.Atoi(string(s[1:])); err == nil {
			dst, s = append(dst, s...), nil
		}
	}
	return dst, n > 0 && len(s) == 0
}

func appendGroups(dst, s []byte) (out, rest []byte, ok bool) {
	for _, separator := range groupSeparators {
		size := 0
		for len(s) >= len(separator) && string(s[:len(separator)]) == separator {
			s = s[len(separator):]
			if size = digits(s); size != 3 && (size != 2 || separator != ",") { // India writes 1,23,456
				return dst, s, false
			}
			dst, s = append(dst, s[:size]...), s[size:]
		}
		if size > 0 {
			return dst, s, size == 3
		}
	}
	return dst, s, true
}

// marksOf returns the marks with which s is a numeral, and whether the choice matters.
func marksOf(s []byte) (marks Mark, matters bool) {
	var space [48]byte
	for _, m := range [...]Mark{Point, Comma} {
		if _, ok := appendPlain(space[:0], s, m); ok {
			marks |= m
		}
	}
	return marks, marks != 0 && bytes.ContainsAny(s, ".,")
}

// Numbers reads the numerals of one column. Give it a sample, call [Settle], and
// then convert every cell with Plain.
type Numbers struct {
	numerals, others int
	dotted           bool // it has versions, addresses or lists of numbers
	shown            [either]int

	mark    Mark // 0 while it is unknown
	usual   bool // 1.234 has a decimal point unless the column says otherwise
	assumed bool // and one has been read so
	buffer  []byte
}

// Sample takes note of a cell that is not missing.
func (n *Numbers) Sample(cell []byte) {
	marks, _ := marksOf(cell)
	if marks == 0 {
		n.others++
		n.dotted = n.dotted || len(bytes.Trim(cell, "0123456789.,")) == 0
		return
	}
	if n.numerals++; marks != either {
		n.shown[marks]++
	}
}

// Text reports whether the sample was not one of numbers.
func (n *Numbers) Text() bool { return n.dotted && 10*n.others > n.numerals || n.others > n.numerals }

// Settle gives each column its mark: the given one, or that which its sample
// shows, or that of the other columns if they agree.
func Settle(columns []Numbers, given Mark, separator byte) {
	var shown Mark
	for i := range columns {
		switch n := &columns[i]; {
		case n.Text() || n.shown == [either]int{}:
		case n.shown[Comma] > n.shown[Point]:
			n.mark, shown = Comma, shown|Comma
		default:
			n.mark, shown = Point, shown|Point
		}
	}
	for i := range columns {
		n := &columns[i]
		n.usual = shown&Comma == 0 && separator != ';'
		switch {
		case given != 0:
			n.mark = given
		case n.mark == 0 && (shown == Point || shown == Comma && separator != ','):
			n.mark = shown
		}
	}
}

// ErrUnsettled is wrapped by errors that concern a column, not one cell. Each
// error of Plain reads on from the quoted cell.
var ErrUnsettled = errors.New("set source.decimal to point or comma")

// IsPlain reports whether a cell is a numeral in the form that Plain gives. It may miss some.
func (n *Numbers) IsPlain(cell []byte) bool {
	if len(cell) > 1 && cell[0] == '-' {
		cell = cell[1:]
	}
	whole := digits(cell)
	return whole > 0 && (whole == len(cell) || n.mark == Point && cell[whole] == '.' && whole+1+digits(cell[whole+1:]) == len(cell))
}

// Plain returns a numeral with a decimal point and without thousands
// separators, and any other cell as it is. The result lasts until the next call.
func (n *Numbers) Plain(cell []byte) ([]byte, error) {
	if len(cell) == 0 || n.Text() || n.IsPlain(cell) {
		return cell, nil
	}
	marks, matters := marksOf(cell)
	mark := n.mark
	switch {
	case marks == 0:
		return cell, nil
	case !matters:
		mark = Point
	case mark != 0 && marks&mark == 0:
		return nil, fmt.Errorf("is written with a decimal %s, but the column with a decimal %s (source.decimal)", marks, mark)
	case mark != 0:
	case marks == Comma && n.assumed:
		return nil, fmt.Errorf("has a decimal comma, but earlier values were read with a decimal point; %w", ErrUnsettled)
	case marks != either:
		mark, n.mark = marks, marks
	case n.usual && bytes.IndexByte(cell, ',') < 0:
		mark, n.assumed = Point, true
	default:
		return nil, fmt.Errorf("may have a decimal mark or a thousands separator; %w", ErrUnsettled)
	}
	n.buffer, _ = appendPlain(n.buffer[:0], cell, mark)
	return n.buffer, nil
}
