// Package fault ties an error to the setting that caused it, so that the
// caller can point at a line of the configuration file.
package fault

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Setting is an error that a change to the configuration would mend.
type Setting struct {
	Place string // "file:line" or "--set ...", once known
	Key   string // dotted path, such as "estimate.utility.keep"
	Err   error
}

func (e *Setting) Error() string {
	parts := slices.DeleteFunc([]string{e.Place, e.Key}, func(s string) bool { return s == "" })
	return strings.Join(append(parts, e.Err.Error()), ": ")
}

func (e *Setting) Unwrap() error { return e.Err }

// At returns an error about the setting named key.
func At(key, format string, args ...any) error {
	return &Setting{Key: key, Err: fmt.Errorf(format, args...)}
}

// UnknownName is the error about a name that is no valid thing.
type UnknownName struct{ Thing, Name, Nearest string }

func (e *UnknownName) Error() string {
	if e.Nearest == "" {
		return fmt.Sprintf("unknown %s %q", e.Thing, e.Name)
	}
	return fmt.Sprintf("unknown %s %q; the nearest is %q", e.Thing, e.Name, e.Nearest)
}

// Unknown reports that name is no valid thing, and suggests the nearest one.
func Unknown(thing, name string, valid []string) error {
	e := &UnknownName{Thing: thing, Name: name}
	distance := func(s string) int { return levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(s)) }
	if len(valid) > 0 {
		e.Nearest = slices.MinFunc(slices.Sorted(slices.Values(valid)), func(a, b string) int { return distance(a) - distance(b) })
	}
	return e
}

// OneOf checks that the setting named key is unset or has a valid value.
func OneOf(key, value string, valid ...string) error {
	if value == "" || slices.Contains(valid, value) {
		return nil
	}
	return At(key, "%q is not one of %s", value, strings.Join(valid, ", "))
}

// Quote quotes users' text for a message, cut short where it is long.
func Quote(s string) string {
	const most = 60
	if len(s) > most {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(s[:most], ""))
	}
	return fmt.Sprintf("%q", s)
}
