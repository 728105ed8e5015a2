package profile

import (
	"errors"
	"regexp"
	"slices"
	"time"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// guess is the part that each field seems to play. Any but the agent may be nil.
type guess struct {
	*Profile
	agent, time, eventID, price, start *field
	action                             *field
	end                                *field // a date of leaving, where no field holds the action
	period                             string
	folded                             bool // several events make one period
	actions, terminal                  []string
}

const leaving = `cancel|churn|lapse|declin|terminat|quit|exit|unsubscri|leave`

var leavingWords = regexp.MustCompile(`(?i)` + leaving)

func (p *Profile) guess() (*guess, error) {
	if p.rows == 0 {
		return nil, errors.New("the sample has no events")
	}
	for _, f := range p.fields {
		f.summarise(p.rows)
	}
	g := &guess{Profile: p}
	everywhere := func(f *field) bool { return f.present*10 >= p.rows*9 }
	unique := func(f *field) bool { return len(f.counts)*100 >= f.present*95 }
	g.agent = p.best(func(f *field) bool { return everywhere(f) && f.times == nil && !unique(f) && len(f.counts) > 1 },
		`^(user|customer|subscriber|account|member|agent|client|policy|household)[._ ]?(id|key|no)?$`, `^id$`, `(user|customer|subscriber|account).?id$`, `id$`)
	if g.agent == nil {
		return nil, errors.New("no field looks like the id of an agent with several events; write panel.agent by hand, as in the examples")
	}
	g.time = p.best(func(f *field) bool { return everywhere(f) && f.times != nil && f.varies(g.agent) },
		`^(ts|time|timestamp|event.?time|date)$`, `last|occurred|created`, `time|_at$`, ``)
	if g.time == nil {
		g.time = p.best(func(f *field) bool { return everywhere(f) && f.isNumber && f.varies(g.agent) }, `^(t|period|time|month|week|year|day|wave)$`)
	}
	if g.time != nil {
		g.eventID = p.best(func(f *field) bool { return everywhere(f) && unique(f) && f.times == nil }, `(event|message).?id$`, `uuid`, `^id$`)
	}
	if err := g.findAction(); err != nil {
		return nil, err
	}
	g.price = p.best(func(f *field) bool { return f.isNumber && len(f.counts) > 1 && !g.isAlternative(f) },
		`^(price|premium|fee|amount)$`, `price$|premium$|fee$`, `amount$`)
	if g.findPeriod(); g.period != "" {
		g.start = p.best(func(f *field) bool { return f.times != nil && f != g.end && !f.varies(g.agent) }, `sign.?up|start|joined|created|since`)
	}
	return g, nil
}

func (g *guess) findAction() error {
	few := func(f *field) bool { return len(f.counts) >= 2 && len(f.counts) <= 12 && f != g.agent && f != g.time }
	g.action = g.best(few, `^(action|decision|choice|d)$`, `(action|decision|choice)$`)
	if g.action == nil {
		g.action = g.best(func(f *field) bool { return few(f) && slices.ContainsFunc(f.labels(), leavingWords.MatchString) }, ``)
	}
	if g.action == nil && g.time != nil && g.time.times != nil {
		if g.end = g.best(func(f *field) bool { return f.times != nil && f.present < g.rows }, leaving, `end`); g.end != nil {
			g.actions, g.terminal = []string{"renew", "cancel"}, []string{"cancel"}
			return nil
		}
	}
	if g.action == nil {
		g.action = g.best(func(f *field) bool { return few(f) && len(f.counts) == 2 }, leaving, `renew|status|outcome`)
	}
	if g.action == nil {
		return errors.New("no field looks like a decision or a date of leaving; write the choice section by hand, as in the examples")
	}
	g.actions = g.action.labels()
	g.terminal = slices.DeleteFunc(g.action.labels(), func(label string) bool {
		v, _ := scalar.Number(label)
		return !leavingWords.MatchString(label) && (v != 1 || !leavingWords.MatchString(g.action.name))
	})
	if len(g.terminal) == len(g.actions) {
		g.terminal = nil
	}
	return nil
}

// stem returns what precedes an action's name in a field such as price.dannon.
func (g *guess) stem(f *field) (string, bool) {
	for _, action := range g.actions {
		if n := len(f.name) - len(action); n > 1 && f.name[n:] == action && f.isNumber {
			return f.name[:n], true
		}
	}
	return "", false
}

// isAlternative reports whether a field is one of a set with a value for each action.
func (g *guess) isAlternative(f *field) bool {
	stem, ok := g.stem(f)
	return ok && !slices.ContainsFunc(g.actions, func(action string) bool {
		return !slices.ContainsFunc(g.fields, func(other *field) bool { return other.name == stem+action })
	})
}

// findPeriod goes by the usual gap between an agent's decisions.
func (g *guess) findPeriod() {
	if g.time == nil {
		return
	}
	period := func(row int) string { return g.time.values[row] }
	if g.time.times != nil {
		byAgent := map[string][]time.Time{}
		for row, t := range g.time.times {
			if !t.IsZero() && (g.action == nil || g.action.values[row] != "") {
				byAgent[g.agent.values[row]] = append(byAgent[g.agent.values[row]], t)
			}
		}
		var gaps []float64
		for _, times := range byAgent {
			slices.SortFunc(times, time.Time.Compare)
			for i := 1; i < len(times); i++ {
				gaps = append(gaps, times[i].Sub(times[i-1]).Hours()/24)
			}
		}
		slices.Sort(gaps)
		if g.period = "month"; len(gaps) > 0 {
			longer, _ := slices.BinarySearch([]float64{3, 14, 50, 180}, gaps[len(gaps)/2])
			g.period = []string{"day", "week", "month", "quarter", "year"}[longer]
		}
		calendar, _ := scalar.NewCalendar(g.period, time.UTC) // one of its own words
		period = func(row int) string { return calendar.Name(calendar.Period(g.time.times[row])) }
	}
	seen := map[[2]string]bool{}
	for row, agent := range g.agent.values {
		g.folded = g.folded || seen[[2]string{agent, period(row)}]
		seen[[2]string{agent, period(row)}] = true
	}
}

// others returns the fields that have no part yet and could tell agents apart.
func (g *guess) others() []*field {
	const mostLabels = 50
	return slices.DeleteFunc(slices.Clone(g.fields), func(f *field) bool {
		taken := slices.Contains([]*field{g.agent, g.time, g.eventID, g.price, g.start, g.action, g.end}, f)
		return taken || len(f.counts) < 2 || !f.isNumber && f.times == nil && len(f.counts) > mostLabels || g.isAlternative(f)
	})
}
