package features

import (
	"fmt"
	"maps"
	"slices"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// Folder accumulates events. It is not safe for concurrent use, and after an
// error from Add or Merge it must be dropped.
type Folder struct {
	plan  *plan
	clock scalar.Clock // the plan's, with the date order that the time field has shown

	agents, labels, sources names
	slots                   []*slot
	slotIDs                 map[[2]string]int32 // by column and key
	keyCounts               map[string]int      // by column
	rows                    partialRows
	events                  *eventLog // set with event_id
	expiry                  expiry
	narrowed                bool

	seen     map[string]bool // fields; false for one that was passed over
	counted  []int64         // each agent's rows so far, where there is no time field
	waiting  []*ingest.Batch // until a date shows whether the day comes first
	progress Progress
	values   int64    // that Add and Merge have taken
	layout   []string // the last batch's fields
	uniform  bool     // every batch has had just those, and came through Add

	work       workspace
	memos      map[string]*memo // by column
	lastPlace  ingest.Place     // saves originOf from formatting every row's
	lastSource int32
}

// Progress says how far the events that were given to Add reach, in Unix
// nanoseconds or, without calendar periods, in period numbers.
type Progress struct {
	Events int64 // accepted, duplicates included
	Newest int64 // the latest time
	Recent int64 // the median time of the last batch that had an event
}

// NewFolder checks the options and returns an empty Folder.
func NewFolder(opts Options, choice Choice) (*Folder, error) {
	p, err := newPlan(opts, choice)
	if err != nil {
		return nil, err
	}
	return newFolder(p), nil
}

func newFolder(p *plan) *Folder {
	f := &Folder{
		plan: p, clock: p.clock, rows: newPartialRows(),
		slotIDs: map[[2]string]int32{}, keyCounts: map[string]int{}, seen: map[string]bool{}, memos: map[string]*memo{},
	}
	if p.EventID != "" {
		f.events = &eventLog{}
	}
	return f
}

// Fields returns the fields that batches must hold. Nil means all.
func (f *Folder) Fields() []string {
	if f.plan.rowwise() {
		return nil
	}
	return slices.Sorted(maps.Keys(f.plan.fields))
}

// Progress reports on the events added so far. Merge does not change it.
func (f *Folder) Progress() Progress { return f.progress }

// Add folds a batch, and returns the rows that it refused together with the
// batch's own rejections. A refused row changes nothing.
//
// A batch from a file whose dates could have the day or the month first is held
// back until a later one decides, and its refusals come with that one's.
func (f *Folder) Add(b *ingest.Batch) ([]ingest.Rejected, error) {
	fields, order := fieldsOf(b.Record)
	f.uniform = len(f.seen) == 0 || f.uniform && slices.Equal(order, f.layout)
	f.layout = order
	f.see(order, true)
	f.see(b.Skipped, false)
	if rows := int(b.Record.NumRows()); rows > 0 && b.Place(0).Topic == "" {
		if err := f.checkFields(f.plan.Agent, f.plan.Time, f.plan.EventID); err != nil {
			return nil, err
		}
		if times, ok := fields[f.plan.Time]; ok && f.undecided(times, rows) {
			held := *b
			held.Record.Retain()
			f.waiting = append(f.waiting, &held)
			return nil, nil
		}
	}
	var rejected []ingest.Rejected
	if waiting := f.waiting; f.clock.Order != scalar.UnknownOrder {
		f.waiting = nil
		for _, held := range waiting {
			more, err := f.Add(held)
			if held.Record.Release(); err != nil {
				return nil, err
			}
			rejected = append(rejected, more...)
		}
	}
	o, err := f.newObserver(b, fields, order)
	if err != nil {
		return nil, err
	}
	more, err := f.addRows(o)
	return append(rejected, more...), err
}

func (f *Folder) addRows(o *observer) ([]ingest.Rejected, error) {
	rejected := slices.Clone(o.batch.Rejected)
	f.work.times = roomFor(f.work.times[:0], o.env.rows)
	times := f.work.times
	fromFile := o.env.rows > 0 && o.batch.Place(0).Topic == ""
	for first, step := 0, o.runLength(); first < o.env.rows; first += step {
		o.check(first, min(step, o.env.rows-first))
		for i, fault := range f.work.faults {
			if fault != nil {
				rejected = append(rejected, o.batch.Reject(first+i, fault.Error()))
			}
		}
		events := o.complete(first)
		for i := range events {
			times = append(times, events[i].time)
		}
		err := o.take(first, events, fromFile)
		if err == nil && fromFile {
			err = f.checkSparse(f.progress.Events + int64(len(times)))
		}
		if err != nil {
			return nil, err
		}
	}
	f.progress.advance(times)
	slices.SortStableFunc(rejected, func(a, b ingest.Rejected) int { return int(a.Line + a.Offset - b.Line - b.Offset) })
	return rejected, f.rows.pool.Err()
}

func (p *Progress) advance(times []int64) {
	if len(times) == 0 {
		return
	}
	if newest := slices.Max(times); p.Events == 0 || newest > p.Newest {
		p.Newest = newest
	}
	p.Events += int64(len(times))
	const sampled = 64
	var sample []int64
	for i := 0; i < len(times); i += len(times)/sampled + 1 {
		sample = append(sample, times[i])
	}
	slices.Sort(sample)
	p.Recent = sample[(len(sample)-1)/2]
}

// undecided looks for the order of day and month, and reports whether the
// batch has a date that cannot be read without it.
func (f *Folder) undecided(times cells, rows int) bool {
	if f.plan.calendar == nil || f.clock.Order != scalar.UnknownOrder {
		return false
	}
	ambiguous := false
	for row := range rows {
		if text := times.text(row); scalar.Ambiguous(text) {
			if ambiguous, f.clock.Order = true, scalar.OrderOf(text); f.clock.Order != scalar.UnknownOrder {
				return false
			}
		}
	}
	return ambiguous
}

func (f *Folder) see(fields []string, decoded bool) {
	for _, name := range fields {
		if decoded || len(f.seen) < maxFields {
			f.seen[name] = f.seen[name] || decoded
		}
	}
}

// checkFields fails if one of the fields has been in no event at all.
func (f *Folder) checkFields(fields ...string) error {
	for _, name := range fields {
		if name != "" && !f.seen[name] {
			others := slices.DeleteFunc(slices.Collect(maps.Keys(f.seen)), func(s string) bool { return s == name })
			return &fault.Setting{Key: f.plan.fields[name], Err: fault.Unknown("column", name, others)}
		}
	}
	return nil
}

// slot returns the number of a fold's slot for one key.
func (f *Folder) slot(of *fold, key string) (int32, error) {
	if id, ok := f.slotIDs[[2]string{of.name, key}]; ok {
		return id, nil
	}
	switch f.keyCounts[of.name]++; {
	case f.keyCounts[of.name] > maxKeys:
		return 0, fault.At("panel.columns."+of.name+".by", "%s has more distinct values than the limit of %d, and each would be a column", of.by, maxKeys)
	case len(f.keyCounts) > maxFields:
		return 0, fmt.Errorf("the events have more distinct fields than the limit of %d; name those you need under panel.columns", maxFields)
	}
	key = f.labels.list[f.labels.id(key)] // a copy that outlives the batch
	f.slotIDs[[2]string{of.name, key}] = int32(len(f.slots))
	f.slots = append(f.slots, newSlot(of, key, f.rows.pool))
	return int32(len(f.slots) - 1), nil
}
