package features

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// futureLimit is how far an event may be dated after its Kafka record. A day
// allows for any producer that writes local time as UTC.
const futureLimit = 24 * time.Hour

// observer turns the rows of one batch into observations, a run at a time and
// within a run a column at a time.
type observer struct {
	*Folder
	batch           *ingest.Batch
	env             *eventEnv
	agent, time, id cells
	inputs          []input
	span            span // of the last event
}

// workspace is what an observer knows of the current run. It outlives a batch
// only so that it need not be allocated again.
type workspace struct {
	faults   []error // by row: the first reason why it is no event
	observed []observation
	agentIDs []string
	numbers  []float64
	found    []value // by input and row
	good     []int32 // the rows without a fault
	filled   []int32 // those in which one input may have a value
	ids      []int32
	entries  []entry
	times    []int64      // of the whole batch
	taken    []takenValue // of one input
	firstNew int32        // the rows from here on began in this run, and lie side by side
}

func (f *Folder) newObserver(b *ingest.Batch, fields map[string]cells, order []string) (*observer, error) {
	env := &eventEnv{plan: f.plan, clock: f.plan.clock, rows: int(b.Record.NumRows()), fields: fields, faults: map[int]error{}}
	o := &observer{
		Folder: f, batch: b, env: env,
		agent: env.field(f.plan.Agent), time: env.field(f.plan.Time), id: env.field(f.plan.EventID),
	}
	folds := f.plan.folds
	if f.plan.rowwise() {
		for _, name := range order {
			if name != f.plan.EventID {
				folds = append(folds, f.plan.fieldFold(name))
			}
		}
	}
	for _, fold := range folds {
		in := input{fold: fold, cells: env.field(fold.field), keys: env.field(fold.by)}
		if fold.where != nil {
			picked, err := fold.where.EvalAs(env, expr.Number)
			if err != nil {
				return nil, err
			}
			in.picked = picked.Values
		}
		if fold.by != "" {
			in.seen = &names{}
		} else {
			var err error
			if in.slot, err = f.slot(fold, ""); err != nil {
				return nil, err
			}
		}
		if in.op == opCount || !in.cells.absent {
			o.inputs = append(o.inputs, in)
		}
	}
	return o, nil
}

// runLength is shorter for very wide rows, to bound the workspace.
func (o *observer) runLength() int { return max(1, min(runLength, 1<<17/(len(o.inputs)+1))) }

func resize[T any](list []T, n int) []T { return roomFor(list[:0], n)[:n] }

// check reads the keys and values of n rows, and finds their faults.
func (o *observer) check(first, n int) {
	w := &o.work
	w.faults, w.observed, w.agentIDs = resize(w.faults, n), resize(w.observed, n), resize(w.agentIDs, n)
	w.numbers, w.found = resize(w.numbers, n), resize(w.found, n*len(o.inputs))
	for i := range n {
		w.faults[i] = o.readKeys(first+i, &w.agentIDs[i], &w.observed[i])
	}
	for k := range o.inputs {
		in := &o.inputs[k]
		in.found = w.found[k*n:][:n]
		o.readValues(in, first)
	}
}

func (o *observer) readKeys(row int, agent *string, obs *observation) (err error) {
	p := o.plan
	if *agent, err = identifier(o.agent.text(row), p.Agent, "panel.agent"); err != nil {
		return err
	}
	if p.EventID != "" {
		if obs.id, err = identifier(o.id.text(row), p.EventID, "panel.event_id"); err != nil {
			return err
		}
	}
	if p.Time != "" {
		text := o.time.text(row)
		if text == "" {
			return fmt.Errorf("%s (panel.time) is missing", p.Time)
		}
		if err := o.readTime(text, o.batch.Received(row), obs); err != nil {
			return badValue(p.Time, text, err)
		}
	}
	if len(o.env.faults) > 0 {
		return o.env.faults[row]
	}
	return nil
}

// outOfRange is true of a time that has no Unix nanoseconds.
func outOfRange(t time.Time) bool {
	const safe = math.MaxInt64 / int64(time.Second)
	return (t.Unix() <= -safe || t.Unix() >= safe) && !time.Unix(0, t.UnixNano()).Equal(t)
}

func (o *observer) readTime(text string, received time.Time, obs *observation) error {
	if o.plan.calendar == nil {
		v, ok := scalar.Number(text)
		if !ok || v != math.Trunc(v) || math.Abs(v) > 1<<53 {
			return errors.New("is not a whole period number; for timestamps, set panel.period")
		}
		obs.time, obs.period = int64(v), int64(v)
		return nil
	}
	t, err := o.clock.Parse(text)
	switch {
	case err != nil:
		return err
	case scalar.LooksPacked(text):
		return errors.New("may be YYYYMMDDhhmm or milliseconds in 1976; add the seconds, or write it in ISO 8601")
	case outOfRange(t):
		return errors.New("is not between the years 1678 and 2261")
	case received.Unix() > 0 && t.Unix() > received.Unix() && t.Sub(received) > futureLimit:
		return errors.New("is in the future: more than a day after its Kafka record")
	}
	if obs.time = t.UnixNano(); t.Unix() < o.span.from || t.Unix() >= o.span.to {
		o.span = o.spanOf(t)
	}
	obs.period = o.span.period
	return nil
}

// span is Unix seconds that are all in one period.
type span struct{ period, from, to int64 }

// spanOf gives an empty span unless a second event in a row shows that finding
// its ends may pay. In a zone whose clocks go back, a period may have a gap.
func (o *observer) spanOf(t time.Time) span {
	s := span{period: o.plan.calendar.Period(t)}
	if s.period == o.span.period && o.clock.Zone == time.UTC {
		s.from, s.to = o.plan.calendar.Start(s.period).Unix(), o.plan.calendar.Start(s.period+1).Unix()
	}
	return s
}

// complete returns the observations of the rows that have passed check, without their values.
func (o *observer) complete(first int) []observation {
	w := &o.work
	w.good = w.good[:0]
	for i, fault := range w.faults {
		if fault != nil {
			continue
		}
		if to := len(w.good); to != i {
			w.observed[to], w.agentIDs[to] = w.observed[i], w.agentIDs[i]
		}
		w.good = append(w.good, int32(i))
	}
	events := w.observed[:len(w.good)]
	w.ids = o.agents.ids(w.ids[:0], w.agentIDs[:len(events)])
	for j, i := range w.good {
		obs := &events[j]
		if obs.agent = w.ids[j]; o.plan.Time == "" {
			count := at(&o.counted, obs.agent)
			obs.time, obs.period = *count, *count
			*count++
		}
		if o.plan.rowwise() {
			obs.origin = o.originOf(o.batch.Place(first + int(i)))
		}
	}
	return events
}
