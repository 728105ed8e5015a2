package features

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// partialRows lists the agent-periods that have events. Their values are in
// the slots, whose vectors come from the pool.
type partialRows struct {
	pool   *packed.Pool
	keys   []rowKey
	latest []latestRow // by agent
	// index holds the first keys. Events in order of time or of agent need none,
	// so it catches up only when one is for a period before its agent's latest.
	index              index
	sources, positions *packed.Vector // the origins, where each event is a row
	periods            map[int64]*periodStats
	clash              string // the first agent-period that came twice, where none may
}

func newPartialRows() partialRows {
	pool := &packed.Pool{}
	return partialRows{pool: pool, sources: pool.Vector(), positions: pool.Vector(), periods: map[int64]*periodStats{}}
}

type rowKey struct{ agent, period int64 }

func (k rowKey) hash() uint64 { return hashWords(uint64(k.agent), uint64(k.period)) }

type latestRow struct {
	period int64
	row    int32 // plus 1
}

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

func (r *partialRows) origin(row int32) origin {
	return origin{int32(r.sources.Get(row)), int64(r.positions.Get(row))}
}

// find returns the number of an agent-period, if it has one.
func (r *partialRows) find(agent int32, period int64) (int32, bool) {
	if latest := at(&r.latest, agent); latest.row == 0 || period >= latest.period {
		return latest.row - 1, latest.row != 0 && period == latest.period
	}
	r.index.reserve(len(r.keys) - r.index.count)
	for row := r.index.count; row < len(r.keys); row++ {
		hash := r.keys[row].hash()
		r.index.set(r.index.find(hash, func(uint64) bool { return false }), hash, uint64(row))
	}
	key := rowKey{int64(agent), period}
	entry := *r.index.find(key.hash(), func(row uint64) bool { return r.keys[row] == key })
	return int32(numberOf(entry)), entry != 0
}

// row returns the number of an agent-period, which it adds if it is new.
func (f *Folder) row(agent int32, period int64, from origin) int32 {
	r := &f.rows
	id, known := r.find(agent, period)
	if !known {
		id, r.keys = int32(len(r.keys)), append(roomFor(r.keys, 1), rowKey{int64(agent), period})
		if latest := &r.latest[agent]; latest.row == 0 || period > latest.period {
			*latest = latestRow{period, id + 1}
		}
	}
	switch {
	case !f.plan.rowwise():
	case !known:
		*r.sources.At(id), *r.positions.At(id) = uint64(from.source), uint64(from.position)
	case r.clash == "":
		r.clash = fmt.Sprintf("%s and %s are both for agent %s in period %s; to fold several events into one row, set panel.columns",
			f.placeName(r.origin(id)), f.placeName(from), fault.Quote(f.agents.list[agent]), f.plan.calendar.Name(period))
	}
	return id
}

func (r *partialRows) count(period int64, add periodStats) {
	stats := r.periods[period]
	if stats == nil {
		stats = &periodStats{newest: add.newest}
		r.periods[period] = stats
	}
	stats.events, stats.newest = stats.events+add.events, max(stats.newest, add.newest)
}

// warm brings what find will read for some events into the cache.
func (r *partialRows) warm(events []observation) {
	for i := range events {
		simd.Prefetch(at(&r.latest, events[i].agent))
	}
	for i := 0; i < len(events) && r.index.count > 0; i++ {
		if obs := &events[i]; obs.period < r.latest[obs.agent].period {
			r.index.prefetch(rowKey{int64(obs.agent), obs.period}.hash())
		}
	}
}

// placeRows gives each event its row.
func (f *Folder) placeRows(events []observation) {
	f.rows.pool.Sweep()
	f.rows.warm(events)
	var run periodStats
	for i := range events {
		obs := &events[i]
		if obs.row = f.row(obs.agent, obs.period, obs.origin); run.events == 0 || obs.time > run.newest {
			run.newest = obs.time
		}
		if run.events++; i+1 == len(events) || events[i+1].period != obs.period {
			f.rows.count(obs.period, run)
			run.events = 0
		}
	}
}

func (f *Folder) fold(events []observation) {
	f.placeRows(events)
	for i := range events {
		obs := &events[i]
		for _, e := range obs.entries {
			f.slots[e.slot].add(obs.row, e.value, obs.time, &f.labels)
		}
	}
}
