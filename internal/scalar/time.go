package scalar

import (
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
)

// Clock reads times. Those without a zone are taken to be in Zone.
type Clock struct {
	Zone  *time.Location
	Order DateOrder
}

const timeOfDay = `(?:[Tt ](\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})\d*)?)? ?([Zz]|UTC|[+-]\d\d(?::?\d\d)?)?)?$`

var (
	yearFirst = regexp.MustCompile(`^(\d{4})[-/](\d{1,2})(?:[-/](\d{1,2}))?` + timeOfDay)
	yearLast  = regexp.MustCompile(`^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})` + timeOfDay)
)

// Parse reads a time written as text or as a number.
func (c Clock) Parse(s string) (time.Time, error) {
	if len(s) >= 20 && s[10] == 'T' {
		if t, err := time.Parse(time.RFC3339Nano, s); err == nil {
			return t, nil
		}
	}
	if IsDigits(strings.TrimPrefix(s, "-")) {
		n, err := strconv.ParseInt(s, 10, 64)
		if err != nil {
			return time.Time{}, ErrNotTime
		}
		return c.FromInt(n)
	}
	if len(s) == len(time.DateOnly) && s[4] == '-' {
		if t, err := time.Parse(time.DateOnly, s); err == nil {
			return Midnight(t.Year(), t.Month(), t.Day(), c.Zone), nil
		}
	}
	if m := yearFirst.FindStringSubmatch(s); m != nil {
		day := 1
		if m[3] != "" {
			day = atoi(m[3])
		}
		return c.date(atoi(m[1]), atoi(m[2]), day, m[4:])
	}
	if m := yearLast.FindStringSubmatch(s); m != nil {
		return c.yearLast(m)
	}
	if v, ok := Number(s); ok {
		return c.FromFloat(v)
	}
	return time.Time{}, ErrNotTime
}

func (c Clock) yearLast(m []string) (time.Time, error) {
	day, month, order := atoi(m[1]), atoi(m[2]), "day"
	switch {
	case c.Order == MonthFirst:
		day, month, order = month, day, "month"
	case c.Order == UnknownOrder && day != month:
		return time.Time{}, ErrDateOrder
	}
	t, err := c.date(atoi(m[3]), month, day, m[4:])
	if err != nil {
		return t, fmt.Errorf("is not a date with the %s first", order)
	}
	return t, nil
}

// Ambiguous reports whether s is a date that cannot be read without a DateOrder.
func Ambiguous(s string) bool {
	if len(s) < len("1/2/2006") || IsDigits(s[:3]) {
		return false
	}
	_, err := Clock{Zone: time.UTC}.Parse(s)
	return errors.Is(err, ErrDateOrder)
}

// OrderOf returns the only order in which s can be a date, if there is one.
func OrderOf(s string) DateOrder {
	if len(s) < len("1/2/2006") || IsDigits(s[:3]) {
		return UnknownOrder
	}
	m := yearLast.FindStringSubmatch(s)
	switch {
	case m == nil:
		return UnknownOrder
	case atoi(m[1]) > 12:
		return DayFirst
	case atoi(m[2]) > 12:
		return MonthFirst
	}
	return UnknownOrder
}

// date builds a time; rest holds the five groups of timeOfDay.
func (c Clock) date(year, month, day int, rest []string) (time.Time, error) {
	hour, minute, second := atoi(rest[0]), atoi(rest[1]), atoi(rest[2])
	nano := atoi((rest[3] + "000000000")[:9])
	check := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(check.Month()) != month || check.Day() != day || hour > 23 || minute > 59 || second > 59 {
		return time.Time{}, ErrNotTime
	}
	zone := c.Zone
	switch offset := rest[4]; {
	case offset == "" && hour == 0:
		sinceMidnight := time.Duration(minute*60+second)*time.Second + time.Duration(nano)
		return Midnight(year, time.Month(month), day, zone).Add(sinceMidnight), nil
	case offset == "":
	case offset[0] == '+' || offset[0] == '-':
		hours, minutes := atoi(offset[1:3]), atoi(strings.TrimPrefix(offset[3:], ":"))
		if hours > 23 || minutes > 59 {
			return time.Time{}, ErrNotTime
		}
		zone = time.FixedZone("", atoi(offset[:1]+"1")*(hours*3600+minutes*60))
	default:
		zone = time.UTC
	}
	return time.Date(year, time.Month(month), day, hour, minute, second, nano, zone), nil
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

// FromInt reads YYYYMMDD, or a Unix time whose unit is told by its size.
// Smaller numbers are refused: a year or a counter would land in 1970.
func (c Clock) FromInt(n int64) (time.Time, error) {
	switch size := math.Abs(float64(n)); {
	case n >= 1000_00_00 && n < 3000_00_00:
		return c.date(int(n/10000), int(n/100%100), int(n%100), make([]string, 5))
	case size < 1e8:
		return time.Time{}, ErrNotTime
	case size < 1e11:
		return time.Unix(n, 0), nil
	case size < 1e14:
		return time.UnixMilli(n), nil
	case size < 1e17:
		return time.UnixMicro(n), nil
	}
	return time.Unix(0, n), nil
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
	case size < 1e11:
		return time.UnixMicro(int64(math.Round(v * 1e6))), nil
	}
	return time.UnixMicro(int64(math.Round(v * 1e3))), nil
}

// atoi reads digits that a pattern has matched; an absent group is 0.
func atoi(s string) int {
	n, _ := strconv.Atoi(s)
	return n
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
