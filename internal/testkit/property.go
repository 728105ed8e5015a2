package testkit

import (
	"flag"
	"testing"

	"pgregory.net/rapid"
)

// Check runs a property test from a fixed seed, unless -rapid.seed gives another.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		Do(t, seed.Value.Set("1"))
		Do(t, flag.Set("rapid.nofailfile", "true"))
	}
	rapid.Check(t, property)
}
