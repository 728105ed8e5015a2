package features

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// outputSlots returns the slots that become columns, in the panel's order.
func (f *Folder) outputSlots(source []int32, expect []string) []*slot {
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
			family[""] = &slot{fold: of}
		}
		for _, name := range expect {
			if key, ok := strings.CutPrefix(name, of.name+"."); ok && of.by != "" {
				family[key] = &slot{fold: of, key: key}
			}
		}
		for _, s := range f.slots {
			if s.fold == of && (s.expired || slices.ContainsFunc(source, func(row int32) bool { return row >= 0 && s.has(row) })) {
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
func (f *Folder) gather(t *panel.Table, s *slot, source []int32) *rawColumn {
	c := &rawColumn{name: s.columnName(), labels: &f.labels, values: make([]value, len(source))}
	if c.kind = s.kind; s.op >= opFirst {
		c.kind = cmp.Or(f.plan.kinds[c.name], s.kind)
	}
	var carried []bool
	if s.carry {
		carried = make([]bool, len(source))
		t.Carried[c.name] = carried
	}
	for i, row := range source {
		c.values[i] = s.result(row)
		if s.carry && c.values[i] == missing && i > 0 && t.Agent[i-1] == t.Agent[i] {
			c.values[i], carried[i] = c.values[i-1], c.values[i-1] != missing
		}
		if row >= 0 && int(row) < len(s.tied) && s.tied[row] {
			t.Ties++
		}
	}
	c.findTexts()
	return c
}

// addFolded adds the columns that come from events.
func (f *Folder) addFolded(t *panel.Table, source []int32, expect []string) error {
	settle := func(c *rawColumn, order scalar.DateOrder) (err error) {
		t.Columns[c.name], err = c.settle(t, scalar.Clock{Zone: f.clock.Zone, Order: order})
		return err
	}
	shown := map[scalar.DateOrder]bool{f.clock.Order: true}
	var undecided []*rawColumn
	for _, s := range f.outputSlots(source, expect) {
		c := f.gather(t, s, source)
		if slices.Contains(t.Names, c.name) {
			return fault.At("panel.columns."+s.name, "makes a second column named %s", fault.Quote(c.name))
		}
		t.Names = append(t.Names, c.name)
		order := cmp.Or(f.plan.clock.Order, c.dateOrder())
		if shown[order] = true; order == scalar.UnknownOrder && len(c.texts) > 0 {
			undecided = append(undecided, c)
		} else if err := settle(c, order); err != nil {
			return err
		}
	}
	// A column whose dates fit both orders follows the others, if they agree.
	for _, order := range []scalar.DateOrder{scalar.DayFirst, scalar.MonthFirst} {
		if shown[order] && shown[scalar.DayFirst] != shown[scalar.MonthFirst] {
			t.Times.Order = order
		}
	}
	for _, c := range undecided {
		if err := settle(c, t.Times.Order); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.plan.Types)) {
		if _, err := t.Column(name, expr.Any); err != nil && !slices.Contains(t.Families, name) {
			return &fault.Setting{Key: "panel.types." + name, Err: err}
		}
	}
	return nil
}

func (p *plan) addDerived(t *panel.Table) error {
	for _, name := range p.order {
		c, err := p.derived[name].Eval(t, p.kinds[name])
		if _, taken := t.Columns[name]; taken {
			err = errors.New("the data already has a column of this name")
		}
		if err != nil {
			return &fault.Setting{Key: "panel.derive." + name, Err: err}
		}
		t.Columns[name] = c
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
