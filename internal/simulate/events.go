package simulate

import (
	"context"
	_ "embed" // for Config
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"time"
)

// Config fits the events of a Stream.
//
//go:embed subscriptions.yaml
var Config string

// The topics of a Stream.
const (
	Billing = "billing"
	Usage   = "usage"
)

// Event is one JSON message.
type Event struct {
	Topic string
	Agent string
	Value []byte
}

// Stream is a population's billing and usage events.
type Stream struct {
	Market
	Agents, Months int
	Start          time.Time // the first instant of the first month, in UTC
	Seed           uint64
}

// LastMonths returns the start of a stream of some months that ended before now.
func LastMonths(now time.Time, months int) time.Time {
	return time.Date(now.Year(), now.Month()-time.Month(months), 1, 0, 0, 0, 0, time.UTC)
}

var (
	countries = []string{"DE", "ES", "FR", "GB", "US"}
	others    = []string{"search", "share"}
)

// account is a subscriber with all that does not change.
type account struct {
	Subscriber
	id, country string
	seats, day  int
}

// ByMonth yields each month's events, in no order of time.
func (s Stream) ByMonth() iter.Seq2[int, []Event] {
	return func(yield func(int, []Event) bool) {
		random := rand.New(rand.NewPCG(s.Seed, 1))
		accounts := make([]account, s.Agents)
		for i, subscriber := range s.Population(random, s.Agents, s.Months) {
			a := account{subscriber, fmt.Sprint("u", i), countries[random.IntN(len(countries))], 1 + random.IntN(4), random.IntN(28)}
			if len(a.Life) > 0 && a.Life[0].Segment >= 2 {
				a.seats = 5 + random.IntN(8)
			}
			accounts[i] = a
		}
		for month := range s.Months {
			var events []Event
			for i := range accounts {
				events = s.appendMonth(events, random, &accounts[i], month)
			}
			if !yield(month, events) {
				return
			}
		}
	}
}

// WriteNDJSON writes all the events, one to a line.
func (s Stream) WriteNDJSON(ctx context.Context, w io.Writer) error {
	for _, events := range s.ByMonth() {
		for _, e := range events {
			if _, err := w.Write(append(e.Value, '\n')); err != nil {
				return err
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (s Stream) appendMonth(events []Event, random *rand.Rand, a *account, month int) []Event {
	age, start := month-a.Signup, s.Start.AddDate(0, month, 0)
	if age < 0 || age > len(a.Life) {
		return events
	}
	serial := 12*start.Year() + int(start.Month()) // so that streams of other months have other ids
	if age > 0 {
		d, action := a.Life[age-1], "cancel"
		if d.Renews {
			action = "renew"
		}
		events = append(events, Event{Billing, a.id, fmt.Appendf(nil,
			`{"event_id":"b%s-%d","user_id":%q,"ts":%q,"type":"billing","action":%q,"price":%g,"signup":%q,"account":{"country":%q,"seats":%d}}`,
			a.id[1:], serial, a.id, start.AddDate(0, 0, a.day).Add(8*time.Hour).Format(time.RFC3339), action, Prices[d.Level],
			s.Start.AddDate(0, a.Signup, a.day).Format(time.DateOnly), a.country, a.seats)})
		if !d.Renews {
			return events
		}
	}
	export := 5 * (1 + random.IntN(11)) // in steps of five minutes, below 60
	if age < len(a.Life) && a.Life[age].Segment&1 == 1 || age == len(a.Life) && random.IntN(2) == 1 {
		export += 55
	}
	for visit := range 1 + random.IntN(4) {
		feature, minutes := "export", float64(export)
		if visit > 0 {
			feature, minutes = others[random.IntN(len(others))], float64(1+random.IntN(300))/10
		}
		at := start.UnixMilli() + random.Int64N(start.AddDate(0, 1, 0).Sub(start).Milliseconds())
		events = append(events, Event{Usage, a.id, fmt.Appendf(nil,
			`{"event_id":"e%s-%d-%d","user_id":%q,"ts":%d,"type":"usage","feature":%q,"minutes":%g}`, a.id[1:], serial, visit, a.id, at, feature, minutes)})
	}
	return events
}

// Rules are the true segments in words.
var Rules = [4]string{
	"seats < 5 and lag(minutes.export) < 60", "seats < 5 and lag(minutes.export) >= 60",
	"seats >= 5 and lag(minutes.export) < 60", "seats >= 5 and lag(minutes.export) >= 60",
}

// Typical returns a row of a true segment, as a model of Config scores it.
func Typical(segment int) map[string]any {
	return map[string]any{
		"seats": 2 + 6*(segment/2), "lag(minutes.export)": 30 + 55*(segment%2), "price": 12, "tenure": 6,
		"country": "DE", "lag(visits)": 2, "lag(minutes.search)": 10, "lag(minutes.share)": 10,
	}
}
