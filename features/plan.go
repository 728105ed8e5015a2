package features

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// plan is checked Options. It is never changed once built.
type plan struct {
	Options
	calendar *scalar.Calendar // nil where periods are numbers
	clock    scalar.Clock
	actions  *actionSet
	folds    []*fold // empty where each event is a row
	derived  map[string]*expr.Node
	order    []string // the derived columns, each after those it reads
	keep     *expr.Node
	kinds    map[string]expr.Kind // of the columns whose kind the data does not decide
	fields   map[string]string    // the setting that names each field in use
}

var (
	dateOrders = map[string]scalar.DateOrder{"day_first": scalar.DayFirst, "month_first": scalar.MonthFirst}
	kindNames  = map[string]expr.Kind{"number": expr.Number, "text": expr.Text, "time": expr.Time}
)

func newPlan(opts Options, choice Choice) (*plan, error) {
	p := &plan{Options: opts, derived: map[string]*expr.Node{}, kinds: map[string]expr.Kind{}, fields: map[string]string{}}
	err := p.readKeys()
	if err != nil {
		return nil, err
	}
	if p.actions, err = newActionSet(choice, p.calendar != nil); err != nil {
		return nil, err
	}
	for _, step := range []func() error{p.readDerived, p.inferKinds, p.readFolds} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p *plan) readKeys() error {
	switch {
	case p.Agent == "":
		return fault.At("panel.agent", "name the field that says whose event it is")
	case p.Time == "" && p.Period != "":
		return fault.At("panel.period", "needs panel.time")
	case p.Time == "" && p.EventID != "":
		return fault.At("panel.event_id", "needs panel.time")
	case p.MaxCells < 0:
		return fault.At("panel.max_cells", "cannot be negative")
	case p.Window < 0:
		return fault.At("panel.window", "is a number of periods, not %d", p.Window)
	}
	if err := fault.OneOf("panel.date_order", p.DateOrder, "day_first", "month_first"); err != nil {
		return err
	}
	zone, err := time.LoadLocation(p.Timezone)
	if err != nil || p.Timezone == "Local" { // workers on two machines would disagree
		return fault.At("panel.timezone", "%q is not a time zone such as Europe/Madrid", p.Timezone)
	}
	p.clock = scalar.Clock{Zone: zone, Order: dateOrders[p.DateOrder]}
	if p.Period != "" {
		if p.calendar, err = scalar.NewCalendar(p.Period, zone); err != nil {
			return &fault.Setting{Key: "panel.period", Err: err}
		}
	}
	p.use(p.Agent, "panel.agent")
	p.use(p.Time, "panel.time")
	p.use(p.EventID, "panel.event_id")
	return nil
}

func (p *plan) use(field, key string) {
	if field != "" && p.fields[field] == "" {
		p.fields[field] = key
	}
}

func (p *plan) readDerived() (err error) {
	for _, d := range p.Derive {
		key := "panel.derive." + d.Name
		if p.derived[d.Name] != nil || slices.ContainsFunc(p.Columns, func(c Column) bool { return c.Name == d.Name }) {
			return fault.At(key, "there is already a column of this name")
		}
		if p.derived[d.Name], err = expr.Parse(d.Expression); err != nil {
			return &fault.Setting{Key: key, Err: err}
		}
	}
	for _, d := range p.Derive {
		if err := p.place(d.Name, nil); err != nil {
			return err
		}
	}
	if p.Keep != "" {
		if p.keep, err = expr.Parse(p.Keep); err != nil {
			return &fault.Setting{Key: "panel.keep", Err: err}
		}
	}
	return nil
}

// place appends a derived column to the order, after those that it reads.
func (p *plan) place(name string, path []string) error {
	if p.derived[name] == nil || slices.Contains(p.order, name) {
		return nil
	}
	if slices.Contains(path, name) {
		return fault.At("panel.derive."+name, "is defined by way of itself; give the new column a new name")
	}
	for _, read := range p.derived[name].Names() {
		if err := p.place(read, append(path, name)); err != nil {
			return err
		}
	}
	p.order = append(p.order, name)
	return nil
}

func (p *plan) inferKinds() error {
	if p.calendar != nil && len(p.Columns) == 0 {
		p.kinds[p.Time] = expr.Time
	}
	for _, name := range slices.Sorted(maps.Keys(p.Types)) {
		key := "panel.types." + name
		if p.derived[name] != nil {
			return fault.At(key, "a derived column has the type of its expression")
		}
		if err := fault.OneOf(key, cmp.Or(p.Types[name], "null"), "number", "text", "time"); err != nil {
			return err
		}
		p.kinds[name] = kindNames[p.Types[name]]
	}
	needs := &expr.Needs{Kinds: p.kinds, Derived: p.derived, Calendar: p.calendar != nil}
	for _, name := range p.order {
		if err := needs.Add(p.derived[name], expr.Any); err != nil {
			return &fault.Setting{Key: "panel.derive." + name, Err: err}
		}
	}
	if p.keep != nil {
		if err := needs.Add(p.keep, expr.Number); err != nil {
			return &fault.Setting{Key: "panel.keep", Err: err}
		}
	}
	for _, source := range p.Numeric {
		// The stage that owns the expression reports its faults, with their place.
		if n, err := expr.Parse(source); err == nil {
			_ = needs.Add(n, expr.Number)
		}
	}
	return nil
}

func (p *plan) readFolds() error {
	for i, c := range p.Columns {
		f, err := p.newFold(c)
		if err == nil && slices.ContainsFunc(p.Columns[:i], func(o Column) bool { return o.Name == c.Name }) {
			err = fault.At("panel.columns."+c.Name, "there is already a column of this name")
		}
		if err != nil {
			return err
		}
		p.folds = append(p.folds, f)
	}
	return nil
}

// rowwise reports whether each event is a row of the panel.
func (p *plan) rowwise() bool { return len(p.folds) == 0 }

// periods describes what makes period numbers comparable.
func (p *plan) periods() string {
	if p.calendar == nil {
		return "numbered"
	}
	return fmt.Sprintf("%s in %s", p.Period, p.clock.Zone)
}

// signatures describes, by setting, all that decides what folding stores.
func (p *plan) signatures() map[string]string {
	s := map[string]string{
		"panel.agent": p.Agent, "panel.time": p.Time, "panel.event_id": p.EventID,
		"panel.period": p.periods(), "panel.columns": "set",
	}
	if p.rowwise() {
		s["panel.columns"] = ""
		if s["choice.actions"] = ""; p.derived[p.actions.column] == nil {
			s["choice.actions"] = p.actions.column + ": " + p.actions.signature()
		}
	}
	for _, f := range p.folds {
		if s["panel.columns."+f.name] = f.definition; f.actions != nil {
			s["panel.columns."+f.name] += " among " + f.actions.signature()
		}
	}
	return s
}
