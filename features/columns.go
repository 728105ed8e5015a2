package features

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// outputSlots returns the slots that become columns, in the panel's order.
func (f *Folder) outputSlots(places []int32, expect []string) []*slot {
	if f.plan.rowwise() {
		slots := slices.Clone(f.slots)
		if !f.uniform { // their order would depend on that of the events
			slices.SortFunc(slots, func(a, b *slot) int { return strings.Compare(a.name, b.name) })
		}
		return slots
	}
	var slots []*slot
	for _, of := range f.plan.folds {
		family := map[string]*slot{}
		if of.by == "" {
			family[""] = newSlot(of, "", &packed.Pool{})
		}
		for _, name := range expect {
			if key, ok := strings.CutPrefix(name, of.name+"."); ok && of.by != "" {
				family[key] = newSlot(of, key, &packed.Pool{})
			}
		}
		for _, s := range f.slots {
			if s.fold == of && (s.expired || of.by == "" || countPlaced(s.main, places, 1) > 0) {
				family[s.key] = s
			}
		}
		for _, key := range slices.SortedFunc(maps.Keys(family), scalar.CompareNames) {
			slots = append(slots, family[key])
		}
	}
	return slots
}

// gather returns a slot's value for each row of the table.
func (f *Folder) gather(t *panel.Table, s *slot, places []int32) *rawColumn {
	c := &rawColumn{name: s.columnName(), labels: &f.labels, values: s.results(places, t.Len())}
	if c.kind = s.kind; s.op >= opFirst {
		c.kind = cmp.Or(f.plan.kinds[c.name], s.kind)
	}
	if s.tied != nil {
		c.ties = countPlaced(s.tied, places, len(places))
	}
	if s.carry {
		c.carried = make([]bool, t.Len())
		for i := 1; i < len(c.values); i++ {
			if c.values[i] == missing && t.Agent[i-1] == t.Agent[i] {
				c.values[i], c.carried[i] = c.values[i-1], c.values[i-1] != missing
			}
		}
	}
	c.findTexts()
	return c
}

// addColumns adds the folded and the derived columns. A large table holds them packed.
func (f *Folder) addColumns(t *panel.Table, source []int32, expect []string, actionsOnly bool) error {
	places := slices.Repeat([]int32{panel.NoRow}, len(f.rows.keys))
	for place, row := range source {
		if row != panel.NoRow {
			places[row] = int32(place)
		}
	}
	slots := f.outputSlots(places, expect)
	if i := slices.IndexFunc(slots, func(s *slot) bool { return s.actions != nil }); actionsOnly && i >= 0 {
		return f.addFolded(t, slots[i:i+1], places)
	}
	if 8*int64(t.Len())*int64(len(slots)+len(f.plan.order)) > packed.Budget.Plain {
		t.Store = &packed.Store{}
	}
	if err := f.addFolded(t, slots, places); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(f.plan.Types)) {
		if _, err := t.Take(name, nil); err != nil && !slices.Contains(t.Families, name) {
			return &fault.Setting{Key: "panel.types." + name, Err: err}
		}
	}
	err := f.plan.addDerived(t)
	if t.Store != nil && t.Store.Warning() != "" {
		t.Warnings = append(t.Warnings, t.Store.Warning())
	}
	return err
}

// addFolded adds the columns that come from events.
func (f *Folder) addFolded(t *panel.Table, slots []*slot, places []int32) error {
	taken := map[string]bool{}
	for _, s := range slots {
		if taken[s.columnName()] {
			return fault.At("panel.columns."+s.name, "makes a second column named %s", fault.Quote(s.columnName()))
		}
		t.Names, taken[s.columnName()] = append(t.Names, s.columnName()), true
	}
	columns, held, orders := make([]*rawColumn, len(slots)), make([]panel.Stored, len(slots)), make([]scalar.DateOrder, len(slots))
	settle := func(k int, order scalar.DateOrder) error {
		c, err := columns[k].settle(t, scalar.Clock{Zone: f.clock.Zone, Order: order})
		held[k], columns[k].values = panel.Hold(c, t.Store), nil
		return err
	}
	inOrder := t.Store != nil && len(places) == t.Len() && slices.IsSorted(places) && !slices.Contains(places, panel.NoRow)
	err := parallel.Each(len(slots), func(k int) error {
		// Numbers that came in the table's order need no second copy in the files.
		if s := slots[k]; inOrder && s.op == opOnly && !s.texts && s.kind <= expr.Number && countPlaced(s.main, places, 1) > 0 {
			columns[k], held[k] = &rawColumn{name: s.columnName()}, panel.HoldNumbers(t.Store.Inverted(s.main, t.Len()))
			return nil
		}
		columns[k] = f.gather(t, slots[k], places)
		if orders[k] = cmp.Or(f.plan.clock.Order, columns[k].dateOrder()); orders[k] == scalar.UnknownOrder && columns[k].needsOrder() {
			return nil
		}
		return settle(k, orders[k])
	})
	if err = cmp.Or(f.rows.pool.Err(), err); err != nil {
		return err
	}
	// A column whose dates fit both orders follows the others, if they agree.
	orders = append(orders, f.clock.Order)
	if days, months := slices.Contains(orders, scalar.DayFirst), slices.Contains(orders, scalar.MonthFirst); days != months {
		t.Times.Order = slices.Max(orders)
	}
	for k, c := range columns {
		if c.values != nil {
			if err := settle(k, t.Times.Order); err != nil {
				return err
			}
		}
		t.Columns[c.name] = held[k]
		c.report(t)
	}
	return nil
}

func (p *plan) addDerived(t *panel.Table) error {
	for _, name := range p.order {
		c, err := p.derived[name].Eval(t, p.kinds[name])
		if t.Has(name) {
			err = errors.New("the data already has a column of this name")
		}
		if err != nil {
			return &fault.Setting{Key: "panel.derive." + name, Err: err}
		}
		t.Columns[name] = panel.Hold(c, t.Store)
	}
	for _, d := range p.Derive {
		t.Names = append(t.Names, d.Name)
	}
	return nil
}

// markKept applies keep and window.
func (p *plan) markKept(t *panel.Table, newest int64) error {
	t.Kept = make([]bool, t.Len())
	for i, period := range t.Period {
		t.Kept[i] = p.Window == 0 || period > newest-int64(p.Window)
	}
	if p.keep == nil {
		return nil
	}
	c, err := p.keep.EvalAs(t, expr.Number)
	if err != nil {
		return &fault.Setting{Key: "panel.keep", Err: err}
	}
	for i, v := range c.Values {
		t.Kept[i] = t.Kept[i] && expr.Holds(v)
	}
	return nil
}

// definitions says what each configured column means.
func (p *plan) definitions() map[string]string {
	d := map[string]string{"panel.period": p.periods()}
	for _, f := range p.folds {
		if d[f.name] = f.definition; f.carry {
			d[f.name] += ", carried"
		}
	}
	for name, n := range p.derived {
		d[name] = n.String()
	}
	return d
}
