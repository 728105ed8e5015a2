package panel

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// The kinds of Axis.
const (
	Integers   = "integers"
	Bins       = "bins"
	Categories = "categories"
)

// Levels that stand for a value which is not on the axis.
const (
	MissingLevel = -1
	OutsideLevel = -2
)

// Axis maps a state variable to levels 0, 1, 2, ... It is stored in model.json.
type Axis struct {
	Name   string    `json:"name"`
	Kind   string    `json:"kind"`
	Min    int       `json:"min,omitempty"`
	Max    int       `json:"max,omitempty"`
	Edges  []float64 `json:"edges,omitempty"` // a value equal to an edge is in the upper bin
	Labels []string  `json:"labels,omitempty"`

	// What follows serves estimation only.
	Steps         []float64 `json:"-"` // weights of the increments 0, 1, 2, ...
	EstimateSteps bool      `json:"-"`
	Reset         []bool    `json:"-"` // by action: it moves as if from level 0
	Coarsen       float64   `json:"-"`
}

// Size returns the number of levels.
func (a *Axis) Size() int {
	switch a.Kind {
	case Integers:
		return a.Max - a.Min + 1
	case Bins:
		return len(a.Edges) + 1
	}
	return len(a.Labels)
}

// Stepped reports whether one law of increments moves the variable.
func (a *Axis) Stepped() bool { return a.EstimateSteps || len(a.Steps) > 0 }

// Read evaluates the variable on env, as the kind of column the axis needs.
func (a *Axis) Read(env expr.Env) (expr.Column, error) {
	if a.Kind != Categories {
		return expr.Ref(a.Name).EvalAs(env, expr.Number)
	}
	c, err := env.Column(a.Name, expr.Any)
	if err != nil {
		return c, err
	}
	return c.AsText(), nil
}

// Levels returns the level of each value of a column that Read returned.
func (a *Axis) Levels(c expr.Column) []int32 {
	codes := expr.Column{Labels: a.Labels}.Codes(c.Labels)
	levels := make([]int32, len(c.Values))
	parallel.Ranges(len(levels), 1<<16, func(from, to int) {
		for i := from; i < to; i++ {
			if v := c.Values[i]; a.Kind != Categories || math.IsNaN(v) {
				levels[i] = a.level(v)
			} else if levels[i] = int32(codes[int(v)]); levels[i] < 0 {
				levels[i] = OutsideLevel
			}
		}
	})
	return levels
}

func (a *Axis) level(v float64) int32 {
	switch {
	case math.IsNaN(v):
		return MissingLevel
	case a.Kind == Bins && len(a.Edges) <= 16: // counting needs no branch
		var level int32
		for _, edge := range a.Edges {
			var passed int32
			if v >= edge {
				passed = 1
			}
			level += passed
		}
		return level
	case a.Kind == Bins:
		return int32(sort.Search(len(a.Edges), func(k int) bool { return a.Edges[k] > v }))
	case v == math.Trunc(v) && v >= float64(a.Min) && v <= float64(a.Max):
		return int32(int(v) - a.Min)
	}
	return OutsideLevel
}

// LevelOf is Levels for one row. The formula is text just if the axis has categories.
func (a *Axis) LevelOf(f expr.Formula) int32 {
	if a.Kind != Categories {
		return a.level(f.Number())
	}
	text := f.Text()
	if level, ok := slices.BinarySearchFunc(a.Labels, text, scalar.CompareNames); ok {
		return int32(level)
	} else if text == "" {
		return MissingLevel
	}
	return OutsideLevel
}

// Bounds returns the ends of a bin, which are infinite for the outer bins.
func (a *Axis) Bounds(level int32) (low, high float64) {
	low, high = math.Inf(-1), math.Inf(1)
	if level > 0 {
		low = a.Edges[level-1]
	}
	if int(level) < len(a.Edges) {
		high = a.Edges[level]
	}
	return low, high
}

// Label names a level.
func (a *Axis) Label(level int32) string {
	switch a.Kind {
	case Integers:
		return scalar.Format(float64(a.Min + int(level)))
	case Categories:
		return a.Labels[level]
	}
	low, high := a.Bounds(level)
	from, to := "["+scalar.Format(low), scalar.Format(high)
	if math.IsInf(low, 0) {
		from = "(-inf"
	}
	if math.IsInf(high, 0) {
		to = "inf"
	}
	return from + ", " + to + ")"
}

// sortedPresent returns the values that are not missing, in order. Where few are
// distinct, as with prices, it counts them in place of sorting.
func sortedPresent(values []float64) []float64 {
	const tableBits, mostDistinct = 11, 512
	type tally struct {
		value float64
		count int
	}
	table, distinct := make([]tally, 1<<tableBits), 0
	for _, v := range values {
		if math.IsNaN(v) {
			continue
		}
		at := math.Float64bits(v) * 0x9e3779b97f4a7c15 >> (64 - tableBits)
		for table[at].count > 0 && table[at].value != v {
			at = (at + 1) % (1 << tableBits)
		}
		if table[at].count == 0 {
			if distinct++; distinct > mostDistinct {
				sorted := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
				slices.Sort(sorted)
				return sorted
			}
		}
		table[at] = tally{v, table[at].count + 1}
	}
	table = slices.DeleteFunc(table, func(t tally) bool { return t.count == 0 })
	slices.SortFunc(table, func(a, b tally) int { return cmp.Compare(a.value, b.value) })
	sorted := make([]float64, 0, len(values))
	for _, t := range table {
		for range t.count {
			sorted = append(sorted, t.value)
		}
	}
	return sorted
}

// QuantileEdges returns edges for at most n bins of about equal size. Every
// edge is one of the values, so a monotone transformation moves no value to
// another bin. Up to n distinct values each get a bin.
func QuantileEdges(values []float64, n int) []float64 {
	sorted := sortedPresent(values)
	distinct := []float64{}
	for i := 0; i < len(sorted) && len(distinct) <= n; i++ {
		if i == 0 || sorted[i] != sorted[i-1] {
			distinct = append(distinct, sorted[i])
		}
	}
	if len(distinct) <= n {
		return distinct[min(1, len(distinct)):]
	}
	var edges []float64
	// Each bin takes its share of the rest, so a value that fills several
	// shares does not use up the bins of the others.
	for start := 0; len(edges) < n-1; {
		cut := start + max(1, (len(sorted)-start)/(n-len(edges)))
		if cut >= len(sorted) {
			break
		}
		at := sorted[cut]
		if cut = sort.SearchFloat64s(sorted, at); cut == start {
			cut = sort.Search(len(sorted), func(i int) bool { return sorted[i] > at })
		}
		if cut == len(sorted) {
			break
		}
		edges, start = append(edges, sorted[cut]), cut
	}
	return edges
}
