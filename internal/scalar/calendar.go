package scalar

import (
	"fmt"
	"time"
)

const (
	day           = 24 * time.Hour
	secondsPerDay = 86400
)

// Calendar numbers periods consecutively. Period 0 holds 1 January 1970.
// Exactly one of months, days and seconds is set.
type Calendar struct {
	zone    *time.Location
	months  int64
	days    int64
	shift   int64 // days from the start of period 0 to 1 January 1970
	seconds int64
	origin  int64 // the Unix time at which period 0 starts, where seconds is set
}

// NewCalendar reads a period: day, week, month, quarter, year or a duration.
// Weeks start on Monday. A whole number of days follows the zone's clock
// through daylight saving; any other duration has a fixed length.
func NewCalendar(period string, zone *time.Location) (*Calendar, error) {
	c := &Calendar{zone: zone}
	switch period {
	case "day":
		c.days = 1
	case "week":
		c.days, c.shift = 7, 3
	case "month":
		c.months = 1
	case "quarter":
		c.months = 3
	case "year":
		c.months = 12
	default:
		d, err := Duration(period)
		switch {
		case err != nil || d == 0 || d%time.Second != 0:
			return nil, fmt.Errorf("%q is not day, week, month, quarter, year or a duration in whole seconds", period)
		case d%day == 0:
			c.days = int64(d / day)
		default:
			c.seconds, c.origin = int64(d/time.Second), Midnight(1970, time.January, 1, zone).Unix()
		}
	}
	return c, nil
}

// Period returns the number of the period that holds t.
func (c *Calendar) Period(t time.Time) int64 {
	if c.seconds > 0 {
		return floorDiv(t.Unix()-c.origin, c.seconds)
	}
	t = t.In(c.zone)
	if c.months > 0 {
		year, month, _ := t.Date()
		return floorDiv(int64(year-1970)*12+int64(month-1), c.months)
	}
	_, offset := t.Zone()
	return floorDiv(floorDiv(t.Unix()+int64(offset), secondsPerDay)+c.shift, c.days)
}

// Start returns the first instant of a period.
func (c *Calendar) Start(period int64) time.Time {
	switch {
	case c.seconds > 0:
		return time.Unix(c.origin+period*c.seconds, 0).In(c.zone)
	case c.months > 0:
		return Midnight(1970, time.Month(1+period*c.months), 1, c.zone)
	}
	return Midnight(1970, time.January, int(1+period*c.days-c.shift), c.zone)
}

func floorDiv(a, b int64) int64 {
	q := a / b
	if a%b < 0 {
		q--
	}
	return q
}

// PeriodOfMicro is Period for a time in Unix microseconds.
func (c *Calendar) PeriodOfMicro(micro int64) int64 { return c.Period(time.UnixMicro(micro)) }

// Name writes a period for people. A nil Calendar stands for integer periods.
func (c *Calendar) Name(period int64) string {
	switch {
	case c == nil:
		return fmt.Sprint(period)
	case c.seconds > 0:
		return c.Start(period).Format(time.RFC3339)
	}
	return c.Start(period).Format(time.DateOnly)
}
