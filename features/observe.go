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

// observation is all that the panel needs of one event.
type observation struct {
	id           string // may point into a buffer
	agent        int32
	time, period int64 // time is in Unix nanoseconds, or equals the period
	origin       origin
	entries      []entry
}

// entry is a value for one slot.
type entry struct {
	slot  int32
	value value
}

// observer turns the rows of one batch into observations.
type observer struct {
	*Folder
	batch           *ingest.Batch
	env             *eventEnv
	agent, time, id cells
	inputs          []input
	found           []value // of the current row, by input
	agentID         string  // of the current row
}

// input is one fold's view of a batch.
type input struct {
	*fold
	cells, keys cells
	picked      []float64 // the result of where, or nil
	slot        int32     // unless the fold has by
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
		if fold.by == "" {
			var err error
			if in.slot, err = f.slot(fold, ""); err != nil {
				return nil, err
			}
		}
		o.inputs = append(o.inputs, in)
	}
	o.found = make([]value, len(o.inputs))
	return o, nil
}

// check reads a row's time and values, and returns why it is no event.
func (o *observer) check(row int, obs *observation) (err error) {
	p := o.plan
	if o.agentID, err = identifier(o.agent, row, p.Agent, "panel.agent"); err != nil {
		return err
	}
	if p.EventID != "" {
		if obs.id, err = identifier(o.id, row, p.EventID, "panel.event_id"); err != nil {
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
	if len(o.env.faults) > 0 && o.env.faults[row] != nil {
		return o.env.faults[row]
	}
	for k := range o.inputs {
		in := &o.inputs[k]
		if o.found[k] = missing; in.picked != nil && !expr.Holds(in.picked[row]) {
			continue
		}
		if o.found[k], err = o.read(in, row); err != nil {
			return badValue(in.field, in.cells.text(row), err)
		}
	}
	return nil
}

var earliest, latest = time.Unix(0, math.MinInt64), time.Unix(0, math.MaxInt64)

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
	case t.Before(earliest) || t.After(latest):
		return errors.New("is not between the years 1678 and 2261")
	case received.Unix() > 0 && t.Sub(received) > futureLimit:
		return errors.New("is in the future: more than a day after its Kafka record")
	}
	obs.time, obs.period = t.UnixNano(), o.plan.calendar.Period(t)
	return nil
}

func (o *observer) read(in *input, row int) (value, error) {
	if in.op == opCount {
		return numberValue(1), nil
	}
	if in.cells.number != nil && in.actions == nil && in.kind <= expr.Number {
		if v := in.cells.number(row); math.Abs(v) <= largestAddend {
			return numberValue(v), nil
		}
	}
	text := in.cells.text(row)
	switch {
	case text == "":
		return missing, nil
	case in.actions != nil:
		a, err := in.actions.find(text)
		if err != nil {
			return missing, err
		}
		return o.labels.read(in.actions.values[a][0]), nil
	case in.kind == expr.Number:
		v, err := expr.Read(text, expr.Number, o.clock)
		if math.Abs(v) > largestAddend {
			err = errors.New("is too large")
		} else if err != nil {
			err = notNumber(text)
		}
		return numberValue(v), err
	case in.kind == expr.Time:
		return o.readDate(in, text)
	case in.kind == expr.Text:
		return textValue(o.labels.id(text)), nil
	}
	return o.labels.read(text), nil
}

// readDate keeps the text of a date, since its whole column decides whether the
// day comes first. Only min and max must know now.
func (o *observer) readDate(in *input, text string) (value, error) {
	t, err := o.plan.clock.Parse(text)
	if in.op <= opMax {
		text = t.UTC().Format("2006-01-02T15:04:05.000000Z") // sorts as the times do
	} else if errors.Is(err, scalar.ErrDateOrder) {
		_, err = scalar.Clock{Zone: o.clock.Zone, Order: max(scalar.OrderOf(text), scalar.DayFirst)}.Parse(text)
	}
	if err != nil {
		return missing, err
	}
	return textValue(o.labels.id(text)), nil
}

// complete fills in the rest of an observation that has passed check.
func (o *observer) complete(row int, obs *observation) error {
	obs.agent, obs.entries = o.agents.id(o.agentID), obs.entries[:0]
	if o.plan.Time == "" {
		count := at(&o.counted, obs.agent)
		obs.time, obs.period = *count, *count
		*count++
	}
	if o.plan.rowwise() {
		obs.origin = o.originOf(o.batch.Place(row))
	}
	for k, v := range o.found {
		if v == missing {
			continue
		}
		in := &o.inputs[k]
		slot := in.slot
		if in.by != "" {
			key := in.keys.text(row)
			if key == "" {
				continue
			}
			var err error
			if slot, err = o.slot(in.fold, key); err != nil {
				return err
			}
		}
		obs.entries = append(obs.entries, entry{slot, v})
	}
	return nil
}
