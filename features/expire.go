package features

import (
	"maps"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/wire"
)

// memory is how much of a column's expired values later periods can depend on.
type memory uint8

const (
	forgets    memory = iota
	latestOnly        // it is carried, or holds the action that starts or ends a spell
	everything        // such an action is derived from it
)

// expiry says what a Folder has forgotten. Its zero value is nothing.
type expiry struct {
	before   int64             // the first period that is whole
	memories map[string]memory // what was kept of earlier ones, by column; nil if none has expired
	events   int64             // that left the event log
}

func (p *plan) memories() map[string]memory {
	m := map[string]memory{}
	for _, f := range p.folds {
		if f.carry {
			m[f.name] = latestOnly
		}
	}
	if !slices.Contains(p.actions.terminal, true) {
		return m
	}
	if p.derived[p.actions.column] == nil && (p.rowwise() || p.foldNamed(p.actions.column) != nil) {
		m[p.actions.column] = latestOnly
		return m
	}
	for _, name := range (&panel.Table{Derived: p.derived}).Sources([]string{p.actions.column}) {
		m[p.foldOfColumn(name)] = everything
	}
	return m
}

// reach is the most periods that any expression looks back.
func (p *plan) reach() int64 {
	reach := 0
	for _, n := range p.derived {
		reach = max(reach, n.Reach(p.derived))
	}
	if p.keep != nil {
		reach = max(reach, p.keep.Reach(p.derived))
	}
	return int64(reach + p.Lags)
}

// Expire forgets the periods that are further back than the given number, or
// than the window if that is longer, from the newest one of a panel. It keeps
// what carry, lag and spells need of them, so later panels are as they would
// have been. It reports whether anything expired, which needs a window.
func (f *Folder) Expire(of *Panel, periods int) (bool, error) {
	before := opaque.Open(of).Newest - int64(max(periods, f.plan.Window)) + 1 - f.plan.reach()
	f.foldEvents()
	lapses := func(period int64) bool {
		return period < before && (f.expiry.memories == nil || period >= f.expiry.before)
	}
	if f.plan.Window == 0 || f.plan.Time == "" || !slices.ContainsFunc(slices.Collect(maps.Keys(f.rows.periods)), lapses) {
		return false, nil
	}
	f.expiry.before, f.expiry.memories = before, f.plan.memories()
	fresh := newFolder(f.plan)
	kept, err := f.marshal(f.newSieve())
	if err == nil {
		err = fresh.Merge(kept)
	}
	if err != nil {
		return false, err
	}
	fresh.clock, fresh.progress, fresh.uniform, fresh.layout = f.clock, f.progress, f.uniform, f.layout
	*f = *fresh
	return true, nil
}

// sieve picks what outlives an expiry. A nil sieve keeps all.
type sieve struct {
	*Folder
	latest  [][]int32 // by slot and agent: the last expired row with a value, plus 1
	needed  []bool    // by row
	anchors []int32   // by agent: the last expired row, plus 1, which shows that the agent is not new
}

func (f *Folder) newSieve() *sieve {
	s := &sieve{Folder: f, latest: make([][]int32, len(f.slots)), needed: make([]bool, len(f.rows.keys))}
	lastWith := func(has func(row int32) bool) []int32 {
		last := make([]int32, len(f.agents.list))
		for row, key := range f.rows.keys {
			if held := last[key.agent]; s.expired(int32(row)) && has(int32(row)) && (held == 0 || f.rows.keys[held-1].period < key.period) {
				last[key.agent] = int32(row) + 1
			}
		}
		return last
	}
	s.anchors = lastWith(func(int32) bool { return true })
	for k, slot := range f.slots {
		if f.expiry.memories[slot.name] == latestOnly {
			s.latest[k] = lastWith(slot.has)
		}
		for row := range int32(len(f.rows.keys)) {
			if s.expired(row) && slot.has(row) {
				slot.expired, s.needed[row] = true, s.needed[row] || s.keepsCell(int32(k), row)
			}
		}
	}
	return s
}

func (s *sieve) expired(row int32) bool { return s.rows.keys[row].period < s.expiry.before }

// placesOfCells returns the places of the rows from first on, but none for those whose cell goes.
func (s *sieve) placesOfCells(slot, first int32, places []int32) []int32 {
	places = slices.Clone(places)
	for i := range places {
		if !s.keepsCell(slot, first+int32(i)) {
			places[i] = panel.NoRow
		}
	}
	return places
}

func (s *sieve) keepsCell(slot, row int32) bool {
	if !s.expired(row) {
		return true
	}
	if latest := s.latest[slot]; latest != nil {
		return latest[s.rows.keys[row].agent] == row+1
	}
	return s.expiry.memories[s.slots[slot].name] == everything
}

func (s *sieve) keepsRow(row int32) bool {
	return s == nil || !s.expired(row) || s.needed[row] || s.anchors[s.rows.keys[row].agent] == row+1 || s.expiry.whole()
}

// keepsEvent keeps one event of a row that is needed only to be there.
func (s *sieve) keepsEvent(obs *observation) bool {
	if s == nil || obs.period >= s.expiry.before {
		return true
	}
	row, _ := s.rows.find(obs.agent, obs.period)
	if slices.ContainsFunc(obs.entries, func(e entry) bool { return s.keepsCell(e.slot, row) }) {
		return true
	}
	if s.needed[row] || !s.keepsRow(row) {
		return false
	}
	s.needed[row] = true
	return true
}

// whole reports whether every expired period must still be laid out.
func (e *expiry) whole() bool {
	return slices.Contains(slices.Collect(maps.Values(e.memories)), everything)
}

// firstFilled returns the period before which silent ones need no rows.
func (e *expiry) firstFilled() int64 {
	if e.memories == nil || e.whole() {
		return math.MinInt64
	}
	return e.before
}

const rebuild = "undo the change, or point store at an empty place to read Kafka again"

// checkWindow fails if a panel would need periods that have expired.
func (f *Folder) checkWindow(newest int64) error {
	if f.expiry.memories == nil || f.plan.Window > 0 && newest-int64(f.plan.Window)+1-f.plan.reach() >= f.expiry.before {
		return nil
	}
	return fault.At("panel.window", "the periods before %s have expired from the store, but this window and its lags need them; %s",
		f.plan.calendar.Name(f.expiry.before), rebuild)
}

func (e *expiry) encode(w *wire.Writer) {
	if w.Bool(e.memories != nil); e.memories == nil {
		return
	}
	w.Int(e.before)
	w.Len(len(e.memories))
	for _, name := range slices.Sorted(maps.Keys(e.memories)) {
		w.Text(name)
		w.Len(int(e.memories[name]))
	}
}

func (m *merger) readExpiry() error {
	if !m.Bool() {
		return nil
	}
	before, kept := m.Int(), map[string]memory{}
	for range m.Len() {
		name := m.Text()
		kept[name] = memory(m.Index(int(everything) + 1))
	}
	needs := m.plan.memories()
	for _, name := range slices.Sorted(maps.Keys(needs)) {
		if kept[name] < needs[name] && m.Err == nil {
			return fault.At("panel.columns."+name, "its old values have expired from the store, but carry or spells now need them; %s", rebuild)
		}
	}
	if m.expiry.memories != nil {
		before = max(before, m.expiry.before)
	}
	m.expiry.before, m.expiry.memories = before, needs
	return nil
}
