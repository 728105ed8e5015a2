package scalar

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// DateOrder says how to read a date such as 05/11/2015.
type DateOrder uint8

// The date orders.
const (
	UnknownOrder DateOrder = iota
	DayFirst
	MonthFirst
)

// Errors of [Clock.Parse]. Each reads on from the quoted value.
var (
	ErrNotTime   = errors.New("is not a time; use ISO 8601, YYYYMMDD or a Unix time")
	ErrDateOrder = errors.New("may have the day or the month first; set panel.date_order to day_first or month_first")

	errShortYear = errors.New("has a year of two digits, so its century and order are unknown; write all four")
	errUnit      = errors.New("is a Unix time either close to 1970 or centuries away, so its unit is unknown; write it in ISO 8601")
	errOrder     = [...]error{
		DayFirst:   errors.New("is not a date with the day first"),
		MonthFirst: errors.New("is not a date with the month first"),
	}
)

// Clock reads times. Those without a zone are taken to be in Zone.
type Clock struct {
	Zone  *time.Location
	Order DateOrder
}

// Parse reads a time written as text or as a number.
func (c Clock) Parse(s string) (time.Time, error) {
	if len(s) >= 20 && s[10] == 'T' {
		if t, err := time.Parse(time.RFC3339Nano, s); err == nil {
			return t, nil
		}
	}
	if n, ok := shortInteger(s); ok {
		return c.FromInt(n)
	}
	if IsDigits(strings.TrimPrefix(s, "-")) {
		n, err := strconv.ParseInt(s, 10, 64)
		if err != nil {
			return time.Time{}, ErrNotTime
		}
		return c.FromInt(n)
	}
	d, ok := scanDate(s)
	switch {
	case !ok:
		if v, ok := Number(s); ok {
			return c.FromFloat(v)
		}
		return time.Time{}, ErrNotTime
	case d.shortYear:
		return time.Time{}, errShortYear
	case !d.eitherOrder || d.day == d.month:
		return c.instant(d)
	case c.Order == UnknownOrder && (d.valid() || d.swapped().valid()):
		return time.Time{}, ErrDateOrder
	case c.Order == MonthFirst:
		d = d.swapped()
	}
	t, err := c.instant(d)
	if err != nil && c.Order != UnknownOrder {
		err = errOrder[c.Order]
	}
	return t, err
}

// shortInteger reads digits that are too few to overflow.
func shortInteger(s string) (n int64, ok bool) {
	if s == "" || len(s) > 18 {
		return 0, false
	}
	if len(s) >= 8 { // eight digits at once
		const ones = 0x0101010101010101
		word := binary.LittleEndian.Uint64([]byte(s[:8])) - ones*'0'
		if (word|(word+ones*(0x7f-9)))&(ones*0x80) != 0 {
			return 0, false
		}
		word = (word*10 + word>>8) & 0x00ff00ff00ff00ff
		word = (word*100 + word>>16) & 0x0000ffff0000ffff
		n, s = int64(uint32(word*10000+word>>32)), s[8:]
	}
	for i := range len(s) {
		if s[i]-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(s[i]-'0')
	}
	return n, true
}

// NeedsOrder reports whether a DateOrder changes what Parse makes of s, if only its error.
func NeedsOrder(s string) bool {
	d, ok := scanYearLast(s)
	return ok && d.day != d.month
}

// Ambiguous reports whether s is a date that cannot be read without a DateOrder.
func Ambiguous(s string) bool {
	d, ok := scanYearLast(s)
	return ok && d.day != d.month && (d.valid() || d.swapped().valid())
}

// OrderOf returns the only order in which s can be a date, if there is one.
func OrderOf(s string) DateOrder {
	switch d, ok := scanYearLast(s); {
	case !ok || d.valid() == d.swapped().valid():
		return UnknownOrder
	case d.valid():
		return DayFirst
	}
	return MonthFirst
}

func scanYearLast(s string) (date, bool) {
	if len(s) < len("1/2/2006") || IsDigits(s[:3]) {
		return date{}, false
	}
	d, ok := scanDate(s)
	return d, ok && d.eitherOrder && !d.shortYear
}

func (c Clock) instant(d date) (time.Time, error) {
	month := time.Month(d.month)
	switch {
	case !d.valid():
		return time.Time{}, ErrNotTime
	case d.zoned:
		return time.Date(d.year, month, d.day, d.hour, d.minute, d.second-d.offset, d.nano, time.UTC), nil
	case d.hour == 0:
		sinceMidnight := time.Duration(d.minute*60+d.second)*time.Second + time.Duration(d.nano)
		return Midnight(d.year, month, d.day, c.Zone).Add(sinceMidnight), nil
	}
	return time.Date(d.year, month, d.day, d.hour, d.minute, d.second, d.nano, c.Zone), nil
}

// Midnight returns the first instant of a day. Where the clocks jump over
// midnight, time.Date may answer with an instant of the day before.
func Midnight(year int, month time.Month, day int, zone *time.Location) time.Time {
	t := time.Date(year, month, day, 0, 0, 0, 0, zone)
	if t.Hour() > 12 {
		_, t = t.ZoneBounds()
	}
	return t
}

// FromInt reads YYYYMMDD, YYYYMMDDhhmmss, or a Unix time whose unit is told by
// its size. Smaller numbers are refused: a year or a counter would land in 1970.
func (c Clock) FromInt(n int64) (time.Time, error) {
	switch size := math.Abs(float64(n)); {
	case n >= 1000_00_00 && n < 3000_00_00:
		return c.instant(packedDate(n * 1_00_00_00))
	case n >= 1678e10 && n < 2262e10:
		return c.instant(packedDate(n))
	case size < 1e8:
		return time.Time{}, ErrNotTime
	case size < 1e10:
		return time.Unix(n, 0), nil
	case size >= 1e11 && size < 1e13:
		return time.UnixMilli(n), nil
	case size >= 1e14 && size < 1e16:
		return time.UnixMicro(n), nil
	case size >= 1e17:
		return time.Unix(0, n), nil
	}
	return time.Time{}, errUnit
}

// LooksPacked reports whether s, which Parse reads as milliseconds in 1976,
// could as well be YYYYMMDDhhmm.
func LooksPacked(s string) bool {
	if len(s) != len("YYYYMMDDhhmm") || s[:2] != "20" {
		return false
	}
	n, err := strconv.ParseInt(s, 10, 64)
	return err == nil && packedDate(n*100).valid()
}

// FromFloat is like FromInt, and keeps a fraction to the microsecond.
func (c Clock) FromFloat(v float64) (time.Time, error) {
	switch size := math.Abs(v); {
	case size >= math.MaxInt64:
		return time.Time{}, ErrNotTime
	case v == math.Trunc(v) || size >= 1e14:
		return c.FromInt(int64(v))
	case size < 1e8:
		return time.Time{}, ErrNotTime
	case size < 1e10:
		return time.UnixMicro(int64(math.Round(v * 1e6))), nil
	case size < 1e11 || size >= 1e13:
		return time.Time{}, errUnit
	}
	return time.UnixMicro(int64(math.Round(v * 1e3))), nil
}

var days = regexp.MustCompile(`^(\d+(?:\.\d+)?)([dw])(.*)$`)

// Duration is time.ParseDuration with days (3d) and weeks (2w).
func Duration(s string) (time.Duration, error) {
	text := s
	if m := days.FindStringSubmatch(s); m != nil {
		n, _ := Number(m[1])
		if m[2] == "w" {
			n *= 7
		}
		text = Format(n*24) + "h" + m[3]
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, fmt.Errorf("%q is not a duration such as 90s, 15m, 1h or 3d", s)
	}
	return d, nil
}
