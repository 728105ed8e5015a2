package features

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// partialRows lists the agent-periods that have events. Their values are in
// the slots. Its zero value is ready to use.
type partialRows struct {
	keys    []rowKey
	ids     map[rowKey]int32
	origins []origin // where each event is a row
	periods map[int64]*periodStats
	clash   string // the first agent-period that came twice, where none may
}

type rowKey struct{ agent, period int64 }

type periodStats struct{ events, newest int64 }

// origin is an ingest.Place in little space.
type origin struct {
	source   int32 // indexes Folder.sources: the place's text up to its position
	position int64
}

func (f *Folder) originOf(place ingest.Place) origin {
	position := place.Line + place.Offset
	place.Line, place.Offset = 0, 0
	if place != f.lastPlace || len(f.sources.list) == 0 {
		f.lastPlace, f.lastSource = place, f.sources.id(strings.TrimSuffix(place.String(), "0"))
	}
	return origin{f.lastSource, position}
}

func (f *Folder) placeName(o origin) string {
	return f.sources.list[o.source] + strconv.FormatInt(o.position, 10)
}

// row returns the number of an agent-period, which it adds if it is new.
func (f *Folder) row(agent int32, period int64, from origin) int32 {
	r, key := &f.rows, rowKey{int64(agent), period}
	id, known := r.ids[key]
	if !known {
		if r.ids == nil {
			r.ids = map[rowKey]int32{}
		}
		id = int32(len(r.keys))
		r.ids[key], r.keys = id, append(r.keys, key)
	}
	switch {
	case !f.plan.rowwise():
	case !known:
		r.origins = append(r.origins, from)
	case r.clash == "":
		r.clash = fmt.Sprintf("%s and %s are both for agent %s in period %s; to fold several events into one row, set panel.columns",
			f.placeName(r.origins[id]), f.placeName(from), fault.Quote(f.agents.list[agent]), f.plan.calendar.Name(period))
	}
	return id
}

func (r *partialRows) count(period int64, add periodStats) {
	stats := r.periods[period]
	if stats == nil {
		if r.periods == nil {
			r.periods = map[int64]*periodStats{}
		}
		stats = &periodStats{newest: add.newest}
		r.periods[period] = stats
	}
	stats.events, stats.newest = stats.events+add.events, max(stats.newest, add.newest)
}

func (f *Folder) fold(obs *observation) {
	row := f.row(obs.agent, obs.period, obs.origin)
	f.rows.count(obs.period, periodStats{1, obs.time})
	for _, e := range obs.entries {
		f.slots[e.slot].add(row, e.value, obs.time, &f.labels)
	}
}
