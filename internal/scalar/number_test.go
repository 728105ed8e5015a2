package scalar

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestShortNumbersAreReadAsTheParserReadsThem(t *testing.T) {
	short := 0
	testkit.Check(t, func(t *rapid.T) {
		for _, s := range rapid.SliceOfN(rapid.StringMatching(`-?[0-9]{0,9}[.e-]?[0-9]{0,9}\.?`), 100, 100).Draw(t, "numerals") {
			if got, ok := shortNumber(s); ok {
				short++
				if want, valid := anyNumber(s); !valid || math.Float64bits(got) != math.Float64bits(want) {
					t.Fatalf("%q is %v, not %v", s, got, want)
				}
			}
		}
	})
	if short < 1000 {
		t.Errorf("only %d numerals were short", short)
	}
}
