package features

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Panel has one row for each agent and closed period. It is never changed, and
// shares nothing that its Folder changes.
type Panel opaque.Box[panel.Table]

// Panel builds the panel of the periods that cutoff closes. The Folder can go
// on taking events afterwards.
func (f *Folder) Panel(cutoff Cutoff) (*Panel, error) {
	if err := f.checkDates(); err != nil {
		return nil, err
	}
	if f.foldEvents(); f.rows.clash != "" {
		return nil, errors.New(f.rows.clash)
	}
	if len(f.seen) > 0 {
		if err := f.checkFields(f.neededFields(cutoff.Unlabelled)...); err != nil {
			return nil, err
		}
	}
	h, err := f.horizon(cutoff)
	if err != nil {
		return nil, err
	}
	byAgent := f.sortedRows(h.open)
	var going []bool
	if f.plan.actions.fallback != panel.NoAction && f.plan.Time != "" {
		// Whose silence means the default is known only once the actions are.
		if _, going, err = f.table(byAgent, nil, h, cutoff, true); err != nil {
			return nil, err
		}
	}
	t, _, err := f.table(byAgent, going, h, cutoff, false)
	if err != nil {
		return nil, err
	}
	if err := f.plan.markKept(t, h.newest); err != nil {
		return nil, err
	}
	f.plan.actions.markFates(t, h, f.plan.Time != "")
	if h.short {
		last := time.Unix(0, f.rows.periods[h.newest].newest).In(f.clock.Zone)
		t.Warnings = append(t.Warnings, fmt.Sprintf("the events stop at %s, well short of the end of the period %s; "+
			"silence in that period counts as neither a default action nor an exit", last.Format(time.RFC3339), t.PeriodName(h.newest)))
	}
	return opaque.Seal[Panel](t), nil
}

func (f *Folder) neededFields(unlabelled bool) []string {
	fields := slices.Sorted(maps.Keys(f.plan.fields))
	if choice := f.plan.foldNamed(f.plan.actions.column); unlabelled && choice != nil {
		fields = slices.DeleteFunc(fields, func(name string) bool { return name == choice.field })
	}
	return fields
}

// table builds all but what depends on keep, and returns the agents whose
// spell is still going. With actionsOnly, it may leave out the other columns.
func (f *Folder) table(byAgent [][]datedRow, extend []bool, h horizon, cutoff Cutoff, actionsOnly bool) (*panel.Table, []bool, error) {
	p := f.plan
	t := &panel.Table{
		Calendar: p.calendar, Times: f.clock, Events: h.events, Open: h.held, Newest: h.newest,
		Columns: map[string]panel.Stored{}, Derived: p.derived, Order: p.order, Definitions: p.definitions(),
		Keys:    []string{p.Agent, p.Time, p.EventID, p.actions.column},
		Actions: p.actions.names, Terminal: p.actions.terminal,
		Mixed: map[string]string{}, Carried: map[string][]bool{},
	}
	for _, of := range p.folds {
		if of.by != "" {
			t.Families = append(t.Families, of.name)
		}
	}
	source, err := f.layOut(t, byAgent, extend, h.newest)
	if err != nil {
		return nil, nil, err
	}
	if err := f.addColumns(t, source, cutoff.Expect, actionsOnly); err != nil {
		return nil, nil, err
	}
	if t.Action, err = p.actions.stated(t, cutoff.Unlabelled); err != nil {
		return nil, nil, err
	}
	return t, p.actions.markSpells(t, source, h), nil
}

// Warnings returns what a user should know about the events.
func (p *Panel) Warnings() []string { return slices.Clone(opaque.Open(p).Warnings) }

// Record returns the rows that keep and window leave: agent, period, and then
// every column. The caller releases it. It panics if a temporary file that holds
// part of a very large panel cannot be read; [Panel.ReadRecord] does not.
func (p *Panel) Record() arrow.Record {
	record, err := p.ReadRecord()
	if err != nil {
		panic(err)
	}
	return record
}

// ReadRecord is [Panel.Record] with an error in place of the panic.
func (p *Panel) ReadRecord() (arrow.Record, error) {
	t := opaque.Open(p)
	rows := t.Rows(func(row int) bool { return t.Kept[row] })
	names := slices.DeleteFunc(slices.Clone(t.Names), func(name string) bool {
		return name == "agent" && t.Keys[0] == "agent" || name == "period" && t.Keys[1] == "period" && t.Calendar == nil
	})
	var out *frame.Frame
	arrays := make([]arrow.Array, len(names))
	err := parallel.Each(1+len(names), func(k int) (err error) {
		if k--; k < 0 {
			out = t.KeyFrame(rows)
			return nil
		}
		var c expr.Column
		if names[k] == t.Keys[0] {
			c = t.AgentColumn().Take(rows)
		} else if c, err = t.Take(names[k], rows); err != nil {
			return err
		}
		arrays[k] = frame.Of(c, t.Times.Zone)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for k, name := range names {
		if name == "agent" || name == "period" {
			name = "input." + name
		}
		out.Add(name, arrays[k])
	}
	return out.Record(), nil
}
