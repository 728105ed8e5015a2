package scalar

import (
	"strings"
	"time"
)

// date is the parts of a written time, not yet checked.
type date struct {
	year, month, day           int
	hour, minute, second, nano int
	offset                     int // seconds east of UTC, if zoned
	zoned                      bool
	eitherOrder                bool // day and month are as written, and may be the other way round
	shortYear                  bool
}

// packedDate splits YYYYMMDDhhmmss.
func packedDate(n int64) date {
	pair := func(unit int64) int { return int(n / unit % 100) }
	return date{year: int(n / 1e10), month: pair(1e8), day: pair(1e6), hour: pair(1e4), minute: pair(100), second: pair(1)}
}

func (d date) swapped() date {
	d.day, d.month = d.month, d.day
	return d
}

func (d date) valid() bool {
	if d.month < 1 || d.month > 12 || d.day < 1 || d.hour > 23 || d.minute > 59 || d.second > 59 {
		return false
	}
	return d.day <= 28 || time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC).Day() == d.day
}

// scanner reads the parts of a date. After a mismatch, failed stays set.
type scanner struct {
	rest   string
	failed bool
}

// span counts the bytes ahead that lie between two others.
func (s *scanner) span(low, high, fold byte) int {
	n := 0
	for n < len(s.rest) && s.rest[n]|fold >= low && s.rest[n]|fold <= high {
		n++
	}
	return n
}

func (s *scanner) digits() int  { return s.span('0', '9', 0) }
func (s *scanner) letters() int { return s.span('a', 'z', 'a'-'A') }

func (s *scanner) number(fewest, most int) int {
	n, v := min(s.digits(), most), 0
	for i := range n {
		v = v*10 + int(s.rest[i]-'0')
	}
	s.rest, s.failed = s.rest[n:], s.failed || n < fewest
	return v
}

// skip passes one byte if it is in the set.
func (s *scanner) skip(set string) bool {
	if s.rest == "" || strings.IndexByte(set, s.rest[0]) < 0 {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *scanner) need(set string) { s.failed = !s.skip(set) || s.failed }

func (s *scanner) word(w string) bool {
	if len(s.rest) < len(w) || !strings.EqualFold(s.rest[:len(w)], w) {
		return false
	}
	s.rest = s.rest[len(w):]
	return true
}

func (s *scanner) monthName() int {
	for m := time.January; m <= time.December; m++ {
		if name := m.String(); s.word(name) || s.word(name[:3]) {
			return int(m)
		}
	}
	s.failed = true
	return 0
}

func scanDate(text string) (d date, ok bool) {
	s := scanner{rest: text}
	switch n := s.digits(); {
	case n == 8 && len(text) > 8 && text[8] == 'T':
		d = packedDate(int64(s.number(8, 8)) * 1e6)
		s.need("T")
		d.hour, d.minute, d.second = s.number(2, 2), s.number(2, 2), s.number(2, 2)
		s.fractionAndZone(&d)
		return d, !s.failed && s.rest == ""
	case n == 4:
		s.yearFirst(&d)
	case n <= 2:
		s.yearLast(&d)
	default:
		return d, false
	}
	if !s.failed && s.rest != "" {
		s.timeOfDay(&d)
	}
	return d, !s.failed && s.rest == ""
}

func (s *scanner) yearFirst(d *date) {
	d.year, d.day = s.number(4, 4), 1
	if s.skip(".") { // without a day, it is a number
		d.month = s.number(1, 2)
		s.need(".")
		d.day = s.number(1, 2)
		return
	}
	s.need("-/")
	if d.month = s.number(1, 2); s.skip("-/") {
		d.day = s.number(1, 2)
	}
}

func (s *scanner) yearLast(d *date) {
	if s.digits() == 0 { // Nov 5, 2015
		d.month = s.monthName()
		s.need(" ")
		d.day = s.number(1, 2)
		s.skip(",")
		s.need(" ")
		d.year = s.number(4, 4)
		return
	}
	d.day = s.number(1, 2)
	spaced := s.skip(" ")
	if !spaced {
		s.need("-/.")
	}
	if spaced || s.letters() > 0 {
		d.month = s.monthName()
		s.need("-/. ")
	} else {
		d.month, d.eitherOrder = s.number(1, 2), true
		s.need("-/.")
	}
	if d.shortYear = s.digits() == 2; d.shortYear {
		s.number(2, 2)
	} else {
		d.year = s.number(4, 4)
	}
}

func (s *scanner) timeOfDay(d *date) {
	s.skip(",")
	s.need("Tt ")
	d.hour = s.number(1, 2)
	s.need(":")
	if d.minute = s.number(2, 2); s.skip(":") {
		d.second = s.number(2, 2)
	} else if s.skip(".,") { // a fraction of a minute
		s.failed = true
	}
	s.fractionAndZone(d)
}

func (s *scanner) fractionAndZone(d *date) {
	if s.skip(".,") {
		n := s.digits()
		d.nano = s.number(1, 9)
		for range 9 - n {
			d.nano *= 10
		}
		s.rest = s.rest[s.digits():]
	}
	_ = s.skip(" ") || s.word("\u202f")
	if afternoon := s.word("PM"); afternoon || s.word("AM") {
		s.failed = s.failed || d.hour < 1 || d.hour > 12
		if d.hour %= 12; afternoon {
			d.hour += 12
		}
		s.skip(" ")
	}
	d.zoned = s.skip("Zz") || s.word("UTC") || s.word("GMT")
	if west := s.skip("-"); west || s.skip("+") {
		hours, minutes := s.number(2, 2), 0
		if s.skip(":") || s.digits() > 0 {
			minutes = s.number(2, 2)
		}
		s.failed = s.failed || hours > 23 || minutes > 59
		if d.zoned, d.offset = true, hours*3600+minutes*60; west {
			d.offset = -d.offset
		}
	}
}
