package expr

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// threeRows has a text column s, a time column d, and numbers under any other name.
type threeRows struct{}

func (threeRows) Len() int            { return 3 }
func (threeRows) Clock() scalar.Clock { return scalar.Clock{Zone: time.UTC} }

func (threeRows) Column(name string, _ Kind) (Column, error) {
	switch name {
	case "s":
		return NewText([]float64{0, 1, math.NaN()}, []string{"a", "007"}), nil
	case "d":
		return Column{Kind: Time, Values: []float64{1e15, 2e15, math.NaN()}}, nil
	}
	return Column{Kind: Number, Values: []float64{-2, 0.5, math.NaN()}}, nil
}

func (r threeRows) Lag(e *Node, _ int, want Kind) (Column, error) {
	c, err := e.Eval(r, want)
	if err != nil {
		return c, err
	}
	return c.Take([]int32{-1, 0, 1}), nil
}

func (r threeRows) Since(e *Node) (Column, error) {
	c, err := e.EvalAs(r, Time)
	c.Kind = Number
	return c, err
}

// FuzzExpression holds that an expression's text, which is what a model stores,
// reads back with the same values, and that none of them is infinite.
func FuzzExpression(f *testing.F) {
	for _, seed := range []string{
		`a + b * log(x / lag(x, 2)) - 1e-9`, `s == "a" ? -x ** 2 : min(x, 3, abs(y))`, `d <= "2015-11-05" and not missing(s)`,
		`s in ["a", "007"] || x not in [1, 2]`, `col("unit price") % 2 ?? periods_since(d)`, `a.b.c > 0 ? "yes" : s`, `1 < x < 3`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, source string) {
		n, err := Parse(source)
		if err != nil {
			return
		}
		_, _ = n.Linear([]string{"a", "b"}) // it must not panic
		got, err := n.Eval(threeRows{}, Any)
		if err != nil || len(n.String()) > maxSource {
			return
		}
		again, err := Parse(n.String())
		if err != nil {
			t.Fatalf("%s does not read back: %v", n, err)
		}
		want, err := again.Eval(threeRows{}, Any)
		same := func(a, b float64) bool { return got.Format(a) == want.Format(b) && !math.IsInf(a, 0) }
		if err != nil || len(got.Values) != 3 || !slices.EqualFunc(got.Values, want.Values, same) {
			t.Fatalf("%s gives %v, and read back %v (%v)", n, got, want, err)
		}
	})
}

func TestParseRefusesPastItsLimits(t *testing.T) {
	for source, want := range map[string]string{
		strings.Repeat("(", 1<<20):                                       "limit of 65536 characters",
		strings.Repeat("(", 40) + "x" + strings.Repeat(" in [1,2])", 40): "limit of 50000",
	} {
		if _, err := Parse(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
