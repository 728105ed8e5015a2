package segment

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// condition is all that the tests on a path say about one control.
type condition struct {
	control   int
	low, high float64  // low <= value < high
	among     []string // nil for any text
	except    []string
	present   bool // some value can pass
	missing   bool // a missing value passes
}

// box is the conditions of one leaf, in order of first mention.
type box []condition

func (b box) with(t *Test, answer bool) box {
	b = slices.Clone(b)
	i := slices.IndexFunc(b, func(c condition) bool { return c.control == t.Control })
	if i < 0 {
		i, b = len(b), append(b, condition{control: t.Control, low: math.Inf(-1), high: math.Inf(1), present: true, missing: true})
	}
	c := &b[i]
	c.missing = c.missing && t.Missing == answer
	switch {
	case t.AtLeast != nil && answer:
		c.low = max(c.low, *t.AtLeast)
	case t.AtLeast != nil:
		c.high = min(c.high, *t.AtLeast)
	case !answer:
		c.except = slices.Compact(slices.SortedFunc(slices.Values(slices.Concat(c.except, t.In)), scalar.CompareNames))
	case c.among == nil:
		c.among = append([]string{}, t.In...)
	default:
		c.among = slices.DeleteFunc(slices.Clone(c.among), func(s string) bool { return !slices.Contains(t.In, s) })
	}
	if c.among != nil {
		c.among = slices.DeleteFunc(slices.Clone(c.among), func(s string) bool { return slices.Contains(c.except, s) })
	}
	c.present = c.low < c.high && (c.among == nil || len(c.among) > 0)
	return b
}

func (n *Node) boxes(segment int, path box) []box {
	switch {
	case slices.ContainsFunc(path, func(c condition) bool { return !c.present && !c.missing }):
		return nil
	case n.Test != nil:
		return append(n.No.boxes(segment, path.with(n.Test, false)), n.Yes.boxes(segment, path.with(n.Test, true))...)
	case n.Segment == segment:
		return []box{path}
	}
	return nil
}

// dialect is a way to write conditions.
type dialect struct {
	all, and, or, equals, in, notIn, closing string
	missing, present                         func(name string) string
	name                                     func(Control) string
	text                                     func(string) string
	time                                     func(time.Time) string
	number                                   func(float64) string
	exact                                    bool // also about missing values where the fit saw none
}

var plain = dialect{
	all: "everyone", and: " and ", or: " or ", equals: " == ", in: " in [", notIn: " not in [", closing: "]",
	missing: func(name string) string { return "missing(" + name + ")" },
	present: func(name string) string { return "not missing(" + name + ")" },
	name: func(c Control) string {
		if strings.Contains(c.Expression, " ") && !strings.HasSuffix(c.Expression, ")") {
			return "(" + c.Expression + ")"
		}
		return c.Expression
	},
	text:   strconv.Quote,
	time:   func(t time.Time) string { return strconv.Quote(t.Format(time.RFC3339Nano)) },
	number: scalar.Format,
}

var sql = dialect{
	all: "TRUE", and: " AND ", or: " OR ", equals: " = ", in: " IN (", notIn: " NOT IN (", closing: ")", exact: true,
	missing: func(name string) string { return name + " IS NULL" },
	present: func(name string) string { return name + " IS NOT NULL" },
	name:    func(c Control) string { return `"` + strings.ReplaceAll(c.Column(), `"`, `""`) + `"` },
	text:    func(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" },
	time: func(t time.Time) string {
		return t.Format("TIMESTAMP WITH TIME ZONE '2006-01-02 15:04:05.999999+00:00'")
	},
	number: func(v float64) string {
		const exactDigits = 15 // a longer literal is a decimal, whose cast to double may round differently
		if s := scalar.Format(v); len(s) <= exactDigits {
			return s
		}
		return strconv.FormatFloat(v, 'e', -1, 64)
	},
}

// Column returns the name of the control in a written panel: that of its
// column, or else its expression.
func (c Control) Column() string {
	if n, err := expr.Parse(c.Expression); err == nil {
		return n.Label()
	}
	return c.Expression
}

func (d *dialect) list(name, op string, values []string) string {
	quoted := make([]string, len(values))
	for i, v := range values {
		quoted[i] = d.text(v)
	}
	if len(values) == 1 && op == d.in {
		return name + d.equals + quoted[0]
	}
	return name + op + strings.Join(quoted, ", ") + d.closing
}

func (d *dialect) condition(c condition, control Control) string {
	name := d.name(control)
	if !c.present {
		return d.missing(name)
	}
	bound := d.number
	if control.Kind == Time {
		bound = func(v float64) string { return d.time(time.UnixMicro(int64(v)).UTC()) }
	}
	var parts []string
	if !math.IsInf(c.low, 0) {
		parts = append(parts, name+" >= "+bound(c.low))
	}
	if !math.IsInf(c.high, 0) {
		parts = append(parts, name+" < "+bound(c.high))
	}
	negated := c.among == nil && len(c.except) > 0
	if negated {
		parts = append(parts, d.list(name, d.notIn, c.except))
	} else if c.among != nil {
		parts = append(parts, d.list(name, d.in, c.among))
	}
	if len(parts) == 0 || negated && !c.missing && control.Gaps && !d.exact {
		parts = append(parts, d.present(name))
	}
	if text := strings.Join(parts, d.and); !c.missing || !d.exact && (!control.Gaps || negated) {
		return text
	}
	return "(" + strings.Join(parts, d.and) + d.or + d.missing(name) + ")"
}

func (p *Partition) write(segment int, d *dialect) string {
	var alternatives []string
	boxes := p.Tree.boxes(segment, nil)
	for _, b := range boxes {
		if len(b) == 0 {
			return d.all
		}
		parts := make([]string, len(b))
		for i, c := range b {
			parts[i] = d.condition(c, p.Controls[c.control])
		}
		text := strings.Join(parts, d.and)
		if len(boxes) > 1 && len(parts) > 1 {
			text = "(" + text + ")"
		}
		alternatives = append(alternatives, text)
	}
	return strings.Join(alternatives, d.or)
}

// Rule describes a segment: a tree's in the language of expressions, and a cluster in words.
func (p *Partition) Rule(segment int) string {
	if p.Clusters != nil {
		return p.Clusters.Descriptions[segment]
	}
	return p.write(segment, &plain)
}

// SQL returns a predicate that is true of just the rows in a segment. A cluster has none.
func (p *Partition) SQL(segment int) string {
	if p.Clusters != nil {
		return ""
	}
	return p.write(segment, &sql)
}
