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
	"github.com/ddcflow/ddcflow/internal/scalar"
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

// sortedRows returns the closed partial rows by agent and then period.
func (f *Folder) sortedRows(open int64) [][]int32 {
	counts := make([]int, len(f.agents.list))
	for _, key := range f.rows.keys {
		counts[key.agent]++
	}
	byAgent, space := make([][]int32, len(counts)), make([]int32, len(f.rows.keys))
	for agent, n := range counts {
		byAgent[agent], space = space[:0:n], space[n:]
	}
	for row, key := range f.rows.keys {
		if key.period < open {
			byAgent[key.agent] = append(byAgent[key.agent], int32(row))
		}
	}
	gone := int64(math.MinInt64) // agents last seen before this have no row in the window
	if f.expiry.memories != nil && f.plan.actions.fallback == panel.NoAction {
		gone = f.expiry.before
	}
	byAgent = slices.DeleteFunc(byAgent, func(rows []int32) bool {
		return !slices.ContainsFunc(rows, func(row int32) bool { return f.rows.keys[row].period >= gone })
	})
	for _, rows := range byAgent {
		slices.SortFunc(rows, func(a, b int32) int { return cmp.Compare(f.rows.keys[a].period, f.rows.keys[b].period) })
	}
	slices.SortFunc(byAgent, func(a, b []int32) int { return scalar.CompareNames(f.agentOf(a[0]), f.agentOf(b[0])) })
	return byAgent
}

func (f *Folder) agentOf(row int32) string { return f.agents.list[f.rows.keys[row].agent] }

// layOut gives t its rows, and returns the partial row behind each, or
// panel.NoRow in a silent period. The agents marked in extend run on to last.
func (f *Folder) layOut(t *panel.Table, byAgent [][]int32, extend []bool, last int64) ([]int32, error) {
	fill := !f.plan.rowwise() || f.plan.actions.fallback != panel.NoAction
	period := func(row int32) int64 { return f.rows.keys[row].period }
	end := func(agent int) int64 {
		if extend != nil && extend[agent] {
			return last
		}
		return period(byAgent[agent][len(byAgent[agent])-1])
	}
	total, firstFilled := 0, f.expiry.firstFilled()
	for agent, rows := range byAgent {
		if !fill {
			total += len(rows)
		} else if total += int(max(0, end(agent)-max(firstFilled, period(rows[0])))) + 1; total > fillAllowance+fillPerRow*len(f.rows.keys) {
			return nil, fault.At("panel.period", "filling silent periods would make more rows than the limit of %d, as for agent %s from %s to %s; "+
				"choose a longer period, or check those times", fillAllowance+fillPerRow*len(f.rows.keys),
				fault.Quote(f.agentOf(rows[0])), t.PeriodName(period(rows[0])), t.PeriodName(end(agent)))
		}
	}
	if err := f.checkCells(total, maxCells); err != nil {
		return nil, err
	}
	t.Agents, t.Agent, t.Period = make([]string, len(byAgent)), make([]int32, 0, total), make([]int64, 0, total)
	source := make([]int32, 0, total)
	for agent, rows := range byAgent {
		t.Agents[agent] = f.agentOf(rows[0])
		for p, stop := period(rows[0]), end(agent); p <= stop; p++ {
			row := int32(panel.NoRow)
			if len(rows) > 0 && (!fill || period(rows[0]) == p) {
				row, p, rows = rows[0], period(rows[0]), rows[1:]
			}
			t.Agent, t.Period, source = append(t.Agent, int32(agent)), append(t.Period, p), append(source, row)
			if row == panel.NoRow && p < firstFilled { // one silent period does all that a run of expired ones would
				if p = firstFilled - 1; len(rows) > 0 {
					p = min(p, period(rows[0])-1)
				}
			}
		}
	}
	return source, nil
}
