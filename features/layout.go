package features

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// ErrNoPeriod is wrapped by the error about events that are all in open periods.
var ErrNoPeriod = errors.New("no period with an event has closed")

// horizon is where the closed periods end.
type horizon struct {
	open         int64 // the first open period
	newest       int64 // the last closed period that has an event
	short        bool  // the events stop well before newest ends
	events, held int64 // in all periods, and in the open ones
}

func (f *Folder) horizon(cutoff Cutoff) (horizon, error) {
	h := horizon{open: math.MaxInt64, events: f.expiry.events}
	if f.plan.calendar != nil && !cutoff.Time.IsZero() {
		h.open = f.plan.calendar.Period(cutoff.Time)
	} else if f.plan.calendar == nil && cutoff.Period != nil {
		h.open = *cutoff.Period
	}
	var closed []int64
	for _, period := range slices.Sorted(maps.Keys(f.rows.periods)) {
		events := f.rows.periods[period].events
		if h.events += events; period >= h.open {
			h.held += events
		} else {
			closed = append(closed, period)
		}
	}
	switch {
	case h.events == 0:
		return h, errors.New("the input has no events")
	case len(closed) == 0:
		return h, fmt.Errorf("%w: all %d events are in or after the period %s", ErrNoPeriod, h.events, f.plan.calendar.Name(h.open))
	}
	h.newest = closed[len(closed)-1]
	h.short = f.plan.calendar != nil && f.rows.periods[h.newest+1] == nil && f.stopsShort(closed)
	return h, f.checkWindow(h.newest)
}

// stopsShort reports whether the last of the periods looks cut off: its last
// quarter is silent, or it falls silent earlier than the periods before it, for
// a stretch in which they had many events.
func (f *Folder) stopsShort(periods []int64) bool {
	const compared, manyEvents = 12, 20
	periods = periods[max(0, len(periods)-compared-1):]
	reach := make([]float64, len(periods)) // the share of each period before its last event
	for i, p := range periods {
		start, end := f.plan.calendar.Start(p), f.plan.calendar.Start(p+1)
		reach[i] = time.Unix(0, f.rows.periods[p].newest).Sub(start).Seconds() / end.Sub(start).Seconds()
	}
	n := len(reach) - 1
	switch {
	case slices.Max(reach) == 0: // the times only name their periods
		return false
	case reach[n] < 0.75:
		return true
	case n == 0:
		return false
	}
	const leastGap = 0.05 // a weekend at a month's end is no cut
	gap := slices.Min(reach[:n]) - reach[n]
	return gap > leastGap && gap*float64(f.rows.periods[periods[n-1]].events) >= manyEvents
}

// datedRow is a partial row beside its key.
type datedRow struct {
	period     int64
	row, agent int32
}

// sortedRows returns the closed partial rows by agent and then period.
func (f *Folder) sortedRows(open int64) [][]datedRow {
	gone := int64(math.MinInt64) // agents last seen before this have no row in the window
	if f.expiry.memories != nil && f.plan.actions.fallback == panel.NoAction {
		gone = f.expiry.before
	}
	order, ends := f.agents.sorted(), make([]int32, len(f.agents.list))
	for _, key := range f.rows.keys {
		if key.period < open {
			ends[key.agent]++
		}
	}
	total := int32(0)
	for _, agent := range order {
		ends[agent], total = total, total+ends[agent]
	}
	space := make([]datedRow, total)
	for row, key := range f.rows.keys {
		if key.period < open {
			space[ends[key.agent]] = datedRow{key.period, int32(row), int32(key.agent)}
			ends[key.agent]++
		}
	}
	byAgent, start := make([][]datedRow, 0, len(order)), int32(0)
	for _, agent := range order {
		rows := space[start:ends[agent]]
		slices.SortFunc(rows, func(a, b datedRow) int { return cmp.Compare(a.period, b.period) })
		if start = ends[agent]; len(rows) > 0 && rows[len(rows)-1].period >= gone {
			byAgent = append(byAgent, rows)
		}
	}
	return byAgent
}

// layOut gives t its rows, and returns the partial row behind each, or
// panel.NoRow in a silent period. The agents marked in extend run on to last.
func (f *Folder) layOut(t *panel.Table, byAgent [][]datedRow, extend []bool, last int64) ([]int32, error) {
	fill := !f.plan.rowwise() || f.plan.actions.fallback != panel.NoAction
	end := func(agent int) int64 {
		if extend != nil && extend[agent] {
			return last
		}
		return byAgent[agent][len(byAgent[agent])-1].period
	}
	total, firstFilled := 0, f.expiry.firstFilled()
	for agent, rows := range byAgent {
		if !fill {
			total += len(rows)
		} else if total += int(max(0, end(agent)-max(firstFilled, rows[0].period))) + 1; total > fillAllowance+fillPerRow*len(f.rows.keys) {
			return nil, fault.At("panel.period", "filling silent periods would make more rows than the limit of %d, as for agent %s from %s to %s; "+
				"choose a longer period, or check those times", fillAllowance+fillPerRow*len(f.rows.keys),
				fault.Quote(f.agents.list[rows[0].agent]), t.PeriodName(rows[0].period), t.PeriodName(end(agent)))
		}
	}
	if err := f.checkCells(total, f.cellLimit()); err != nil {
		return nil, err
	}
	t.Agents, t.Agent, t.Period = make([]string, len(byAgent)), make([]int32, 0, total), make([]int64, 0, total)
	source := make([]int32, 0, total)
	for agent, rows := range byAgent {
		t.Agents[agent] = f.agents.list[rows[0].agent]
		for p, stop := rows[0].period, end(agent); p <= stop; p++ {
			row := int32(panel.NoRow)
			if len(rows) > 0 && (!fill || rows[0].period == p) {
				row, p, rows = rows[0].row, rows[0].period, rows[1:]
			}
			t.Agent, t.Period, source = append(t.Agent, int32(agent)), append(t.Period, p), append(source, row)
			if row == panel.NoRow && p < firstFilled { // one silent period does all that a run of expired ones would
				if p = firstFilled - 1; len(rows) > 0 {
					p = min(p, rows[0].period-1)
				}
			}
		}
	}
	return source, nil
}
