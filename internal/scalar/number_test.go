package scalar

import (
	"flag"
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestShortNumbersAreReadAsTheParserReadsThem(t *testing.T) {
	short := 0
	testkit.Check(t, func(t *rapid.T) {
		for _, s := range rapid.SliceOfN(rapid.StringMatching(`-?[0-9]{0,9}[.e:/-]?[0-9]{0,9}\.?`), 100, 100).Draw(t, "numerals") {
			want, err := strconv.ParseUint(s, 10, 64)
			if got, ok := shortInteger(s); ok != (err == nil) || ok && got != int64(want) {
				t.Fatalf("%q is the integer %d", s, got)
			}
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

var stride = flag.Uint("stride", 997, "test every so many float32; 1 tests all")

func TestWideningNeedsNoText(t *testing.T) {
	check := func(v float32) {
		if got, want := Widen(v), widenByText(v); got != want {
			t.Fatalf("%v became %v", want, got)
		}
	}
	for bits := math.Float32bits(9e-5); bits < math.Float32bits(2e5); bits += uint32(*stride) {
		check(math.Float32frombits(bits))
	}
	for power := -20; power < 20; power++ {
		for _, v := range []float64{1, -1, 1.5, 1.1} {
			check(float32(math.Ldexp(v, power)))
		}
	}
}
