package profile

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ddcflow/ddcflow/internal/expr"
)

// writer builds the text of a configuration.
type writer struct {
	*guess
	strings.Builder
	controls, doubtful []string
}

var (
	plainScalar = regexp.MustCompile(`^[\pL_][\pL\d_./()*-]*$`)
	// hindsight matches names of figures that are often summed over a whole history.
	hindsight = regexp.MustCompile(`(?i)` + leaving + `|history|total|^max|lifetime|seniority|final`)
)

// quote writes text as YAML that holds no variable.
func quote(s string) string {
	if plainScalar.MatchString(s) && !slices.Contains([]string{"null", "true", "false"}, strings.ToLower(s)) {
		return s
	}
	s = strings.ReplaceAll(s, "${", "$${")
	if strings.Contains(s, `"`) && strconv.CanBackquote(s) {
		return "'" + strings.ReplaceAll(s, "'", "''") + "'"
	}
	return strconv.Quote(s)
}

func list(items []string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = quote(item)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func ref(f *field) string { return expr.Ref(f.name).String() }

func (w *writer) line(format string, args ...any) { w.WriteString(fmt.Sprintf(format, args...) + "\n") }

func (w *writer) guessed(why, format string, args ...any) {
	w.line("%s  # guess: %s", fmt.Sprintf(format, args...), why)
}

// free returns a name for a new column that no field has.
func (w *writer) free(name string) string {
	for slices.ContainsFunc(w.fields, func(f *field) bool { return f.name == name }) {
		name += "_"
	}
	return name
}

// Config returns a configuration that runs on the sample, with each guess marked.
func (p *Profile) Config(s Source) (string, error) {
	g, err := p.guess()
	if err != nil {
		return "", err
	}
	w := &writer{guess: g}
	w.line("# Made from a sample of %d events. Check each line marked \"guess\", then run `ddcflow check`.", p.rows)
	name, _, _ := strings.Cut(filepath.Base(s.Names[0]), ".")
	w.line("name: %s", quote(name))
	for _, section := range []func(){func() { w.source(s) }, w.panel, w.choice, w.state, w.discretize, w.estimate} {
		section()
	}
	return w.String(), nil
}

func (w *writer) source(s Source) {
	if len(s.Brokers) > 0 {
		w.line("source:\n  kafka:\n    brokers: %s\n    topics: %s\n    group: %s", list(s.Brokers), list(s.Names), quote("ddcflow-"+s.Names[0]))
		return
	}
	paths := slices.Clone(s.Names)
	dir, _ := filepath.Abs(s.Dir) // on failure the paths stay as they were given
	for i, path := range paths {
		absolute, _ := filepath.Abs(path)
		if relative, err := filepath.Rel(dir, absolute); err == nil && !filepath.IsAbs(path) && path != "-" {
			paths[i] = filepath.ToSlash(relative)
		}
	}
	w.line("source:\n  files: %s", list(paths))
}

func (w *writer) panel() {
	w.line("panel:")
	w.guessed(fmt.Sprintf("%d agents", len(w.agent.counts)), "  agent: %s", quote(w.agent.name))
	if w.time == nil {
		w.line("  # guess: no field looks like a time, so each agent's rows are taken to be in order")
	} else {
		w.guessed("it moves within an agent", "  time: %s", quote(w.time.name))
	}
	if w.period != "" {
		w.guessed("the usual gap between an agent's decisions", "  period: %s", w.period)
	}
	if w.eventID != nil {
		w.guessed("copies of an event count once", "  event_id: %s", quote(w.eventID.name))
	}
	if w.folded {
		w.columns()
	} else {
		w.rowControls()
	}
	if w.end != nil || w.start != nil {
		w.line("  derive:")
	}
	if w.end != nil {
		w.guessed("no field holds the decision", "    %s: %s", w.free("decision"), quote(fmt.Sprintf(`%s <= %s ? "cancel" : "renew"`, ref(w.end), ref(w.time))))
	}
	if w.start != nil {
		w.guessed("periods since the start, up to a cap", "    %s: %s", w.free("tenure"), quote(fmt.Sprintf("max(0, min(periods_since(%s), 12))", ref(w.start))))
	}
}

func (w *writer) control(f *field, varies bool) {
	switch {
	case hindsight.MatchString(f.name):
		w.doubtful = append(w.doubtful, f.name)
	case f.times != nil && !varies && w.period != "":
		w.controls = append(w.controls, "periods_since("+ref(f)+")")
	case f.times != nil:
	case varies:
		w.controls = append(w.controls, "lag("+ref(f)+")")
	default:
		w.controls = append(w.controls, ref(f))
	}
}

func (w *writer) rowControls() {
	for _, f := range w.others() {
		w.control(f, f.varies(w.agent))
	}
}

func (w *writer) columns() {
	w.guessed("an agent has several events in a period", "  columns:")
	fold := func(f *field, how string) { w.line("    %s: {"+how+"}", quote(f.name), quote(f.name)) }
	for _, f := range []*field{w.action, w.price, w.end} {
		if f != nil {
			fold(f, "last: %s")
		}
	}
	if w.end != nil {
		fold(w.time, "last: %s")
	}
	if w.start != nil {
		fold(w.start, "first: %s, carry: true")
	}
	events := w.free("events")
	w.line("    %s: {count: true}", events)
	w.controls = append(w.controls, "lag("+events+")")
	isUsage := func(f *field) bool { return w.action != nil && f.shareWith(w.action) < 0.5 && f.varies(w.agent) }
	for _, f := range w.others() {
		kind := w.best(func(by *field) bool {
			return !by.isNumber && by.times == nil && len(by.counts) >= 2 && len(by.counts) <= 20 && by.shareWith(f) > 0.9 && f.shareWith(by) > 0.9
		}, ``)
		switch {
		case !isUsage(f):
			fold(f, "last: %s, carry: true")
			w.control(f, f.varies(w.agent))
		case f.isNumber && kind != nil && ref(f) == f.name:
			fold(f, "sum: %s, by: "+strings.ReplaceAll(quote(kind.name), "%", "%%"))
			w.controls = append(w.controls, "lag("+f.name+".*)")
		case f.isNumber:
			fold(f, "sum: %s")
			w.control(f, true)
		}
	}
}

func (w *writer) choice() {
	w.line("choice:")
	if w.action == nil {
		w.line("  column: %s", w.free("decision"))
	} else {
		w.guessed("it has few values, and its name or its values suggest a decision", "  column: %s", quote(w.action.name))
	}
	if w.line("  actions: %s", list(w.actions)); len(w.terminal) > 0 {
		w.guessed("these end a subscription", "  terminal: %s", list(w.terminal))
		w.guessed("agents who just stop have left; write censor if the data may have lost them", "  vanished: exit")
	}
}

func (w *writer) state() {
	if w.price != nil || w.start != nil {
		w.guessed("what lasts from one period to the next, and agents foresee", "state:")
	}
	if w.price != nil {
		w.line("  %s: {bins: 8}", quote(w.price.name))
	}
	if w.start != nil {
		w.line("  %s: {min: 0, max: 12}", w.free("tenure"))
	}
}

func (w *writer) discretize() {
	if len(w.controls) == 0 {
		return
	}
	w.line("discretize:\n  # A control must be known before the decision, so those that change are lagged.")
	if len(w.doubtful) > 0 {
		w.line("  # Left out, since by their names they may sum up the future: %s", list(w.doubtful))
	}
	w.guessed("every other field", "  controls: %s", list(w.controls))
	w.guessed("few enough to act on", "  max_segments: 12")
}

func (w *writer) estimate() {
	base := w.actions[len(w.actions)-1] // whose constant is 0
	if len(w.terminal) > 0 {
		base = w.terminal[0]
	}
	var constants, slopes, utilities, earning []string
	term := func(terms []string, parameter, input string) []string {
		if parameter = w.free(parameter); !slices.Contains(slopes, parameter) {
			slopes = append(slopes, parameter)
		}
		return append(terms, parameter+" * "+input)
	}
	for i, action := range w.actions {
		var terms []string
		if action != base {
			constants = append(constants, w.free("value"+strings.Repeat(fmt.Sprint("_", i), min(1, len(w.actions)-2))))
			terms = append(terms, constants[len(constants)-1])
		}
		if stays := action != base && !slices.Contains(w.terminal, action); stays && w.price != nil {
			terms, earning = term(terms, "b_price", ref(w.price)), append(earning, quote(action)+": "+quote(ref(w.price)))
		}
		if action != base && w.start != nil {
			terms = term(terms, "b_tenure", w.free("tenure"))
		}
		for _, f := range w.fields {
			if stem, _ := w.stem(f); w.isAlternative(f) && f.name == stem+action {
				terms = term(terms, "b_"+regexp.MustCompile(`\W`).ReplaceAllString(strings.TrimRight(stem, "._"), "_"), ref(f))
			}
		}
		if len(terms) == 0 {
			terms = []string{"0"}
		}
		utilities = append(utilities, "    "+quote(action)+": "+quote(strings.Join(terms, " + ")))
	}
	w.line("estimate:")
	w.guessed("the weight of the next period; the data cannot tell it", "  discount: %g", map[bool]float64{true: 0.9, false: 0.95}[w.period == "year"])
	w.line("  parameters: %s\n  per_segment: %s", list(slices.Concat(constants, slopes)), list(constants))
	w.guessed("add what else moves the choice", "  utility:")
	if w.line("%s", strings.Join(utilities, "\n")); len(earning) > 0 {
		w.line("pricing:")
		w.guessed("by its name", "  variable: %s", quote(w.price.name))
		w.line("  revenue: {%s}", strings.Join(earning, ", "))
	}
}
