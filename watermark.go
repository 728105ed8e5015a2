package ddcflow

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/store"
)

// watermark is the event time that the whole stream has passed: in Unix
// nanoseconds, or a period's number. It never goes back.
type watermark struct {
	set      bool
	at       int64
	holder   string // what keeps it from being later
	ahead    int64  // where the furthest topic is
	calendar *scalar.Calendar
}

// lagging returns the partitions that have unread records, with their tips.
func lagging(tips []store.Tip, ends map[ingest.Partition]int64) map[ingest.Partition]store.Tip {
	behind := map[ingest.Partition]store.Tip{}
	for p, end := range ends {
		if end > 0 {
			behind[p] = store.Tip{}
		}
	}
	for _, tip := range tips {
		if behind[tip.Of()] = tip; tip.Position.Offset >= ends[tip.Of()] {
			delete(behind, tip.Of())
		}
	}
	return behind
}

// advance takes the least of the clock, each topic's newest event, and a typical
// recent event of each partition that lags. An idle partition thus holds nothing
// back. It reports false, and who is at fault, while there is no watermark yet.
func (w *watermark) advance(tips []store.Tip, ends map[ingest.Partition]int64, opts features.Options) (string, bool) {
	bounds, clock := map[string]int64{}, int64(math.MaxInt64)
	if opts.Period != "" {
		zone, _ := time.LoadLocation(opts.Timezone) // both were checked
		w.calendar, _ = scalar.NewCalendar(opts.Period, zone)
		clock = time.Now().UnixNano()
	}
	for p := range ends {
		bounds["the topic "+p.Topic] = math.MinInt64
	}
	for _, tip := range tips {
		if name := "the topic " + tip.Topic; tip.Events > 0 {
			bounds[name] = max(bounds[name], min(tip.Newest, clock))
		}
	}
	w.ahead = slices.Max(append(slices.Collect(maps.Values(bounds)), math.MinInt64))
	for p, tip := range lagging(tips, ends) {
		if bounds["the partition "+p.String()] = tip.Recent; tip.Events == 0 {
			bounds["the partition "+p.String()] = math.MinInt64
		}
	}
	least := clock
	for _, name := range slices.Sorted(maps.Keys(bounds)) {
		if bounds[name] < least {
			least, w.holder = bounds[name], name
		}
	}
	if least > math.MinInt64 && (!w.set || least > w.at) {
		w.set, w.at = true, least
	}
	return w.holder, w.set
}

// cutoff also returns the first open period.
func (w *watermark) cutoff(opts features.Options) (features.Cutoff, int64) {
	if w.calendar == nil {
		return features.Cutoff{Period: new(w.at)}, w.at
	}
	t := time.Unix(0, w.at).Add(-opts.Lateness)
	return features.Cutoff{Time: t}, w.calendar.Period(t)
}

// stalled says what keeps periods open that another topic is well past.
func (w *watermark) stalled() string {
	at, ahead := w.at, w.ahead
	if w.calendar != nil {
		at, ahead = w.calendar.Period(time.Unix(0, at)), w.calendar.Period(time.Unix(0, ahead))
	}
	if ahead-at < 2 {
		return ""
	}
	return fmt.Sprintf("%s is stalled or behind: it keeps the periods from %s open, while events reach %s",
		w.holder, w.calendar.Name(at), w.calendar.Name(ahead))
}
