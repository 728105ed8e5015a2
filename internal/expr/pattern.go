package expr

import (
	"regexp"
	"slices"
	"strings"
)

var wildName = regexp.MustCompile(`[\pL\d_.]*\*[\pL\d_.*]*`)

// Pattern is an expression in which one column name has * in it, such as q_*
// or lag(minutes.*).
type Pattern struct {
	Name          string // the name with * in it
	before, after string
}

// FindPattern returns the pattern in source, if it has one. A * is a wildcard
// where it cannot be a product of the given columns.
func FindPattern(source string, columns []string) (Pattern, bool) {
	unknown := func(name string) bool { return !slices.Contains(columns, name) }
	if n, err := Parse(source); err == nil {
		if wildName.FindString(source) != source || !slices.ContainsFunc(n.Names(), unknown) {
			return Pattern{}, false
		}
	}
	for _, at := range wildName.FindAllStringIndex(source, -1) {
		p := Pattern{Name: source[at[0]:at[1]], before: source[:at[0]], after: source[at[1]:]}
		if _, err := p.For("x"); err == nil {
			return p, true
		}
	}
	return Pattern{}, false
}

// Bare reports whether the pattern is a name alone.
func (p Pattern) Bare() bool { return strings.TrimSpace(p.before+p.after) == "" }

// Matches returns the columns that the pattern stands for.
func (p Pattern) Matches(columns []string) []string {
	re := regexp.MustCompile(`(?s)^` + strings.ReplaceAll(regexp.QuoteMeta(p.Name), `\*`, `.*`) + `$`)
	return slices.DeleteFunc(slices.Clone(columns), func(name string) bool { return !re.MatchString(name) })
}

// For returns the expression with one column in the pattern's place.
func (p Pattern) For(column string) (*Node, error) {
	return Parse(p.before + Ref(column).String() + p.after)
}
