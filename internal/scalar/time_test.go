package scalar

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestParseAgreesWithTheStandardLibrary(t *testing.T) {
	zone := testkit.Must(time.LoadLocation("America/New_York"))(t)
	layouts := map[DateOrder][]string{
		UnknownOrder: {
			time.RFC3339Nano, time.DateOnly, time.DateTime, "2006-01", "2006/1/2 15:04", "2006.01.02", "2006-01-02 15:04:05,000 -0700",
			"2006-01-02t15:04-07", "20060102", "20060102150405", "20060102T150405Z0700", "Jan 2, 2006 3:04 PM", "2 January 2006", "02-Jan-2006",
		},
		DayFirst:   {"02/01/2006", "2.1.2006 15:04:05.999999", "2-1-2006 15:04Z07:00"},
		MonthFirst: {"01/02/2006", "1/2/2006, 3:04:05 pm"},
	}
	testkit.Check(t, func(t *rapid.T) {
		at := time.Unix(rapid.Int64Range(-1e9, 4e9).Draw(t, "second"), rapid.Int64Range(0, 1e9-1).Draw(t, "nano")).In(zone)
		for order, list := range layouts {
			for _, layout := range list {
				text := at.Format(layout)
				want := testkit.Must(time.ParseInLocation(layout, text, zone))(t)
				if got, err := (Clock{zone, order}).Parse(text); err != nil || !got.Equal(want) {
					t.Fatalf("%q reads as %v (%v), want %v", text, got, err, want)
				}
				if shown := OrderOf(text); shown != order && (shown != UnknownOrder || at.Day() > 12) {
					t.Fatalf("%q shows the order %d", text, shown)
				}
			}
		}
	})
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"2025": "is not a time", "45662": "is not a time", "2025-13-01": "is not a time", "2025-01-01 24:00": "is not a time",
		"2025-01-01 10:00 CET": "is not a time", "1/1/2025 13:00 PM": "is not a time", "45/01/2025": "is not a time", "Mayor": "is not a time",
		"01/02/2025": "panel.date_order", "01/02/25": "two digits", "31536000000": "unit is unknown",
	} {
		if got, err := (Clock{Zone: time.UTC}).Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q reads as %v (%v), want %s", text, got, err, want)
		}
	}
}
