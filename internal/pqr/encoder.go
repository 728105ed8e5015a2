package pqr

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
)

const (
	mostLabels = 32
	leastRows  = 10 // of a label, or of gaps, that gets an input of its own
	tail       = 4  // standard deviations, past which a number counts by its logarithm
)

// Feature turns one column into inputs with a mean of about 0. A value that it
// has no input for stands at that mean.
type Feature struct {
	// A number is standardised. Scale is 0 for text, and for a constant.
	Mean  float64 `json:"mean,omitempty"`
	Scale float64 `json:"scale,omitempty"`
	// Each of Labels has an indicator, less its share. The empty label is a missing value.
	Labels []string  `json:"labels,omitempty"`
	Shares []float64 `json:"shares,omitempty"`
}

// Encoder has a feature for each column.
type Encoder []Feature

func newEncoder(columns []expr.Column) Encoder {
	e := make(Encoder, len(columns))
	for k, c := range columns {
		f, counts := &e[k], make([]int, len(c.Labels)+1)
		var present []float64
		for _, v := range c.Values {
			switch {
			case math.IsNaN(v):
				counts[len(c.Labels)]++
			case c.Kind == expr.Text:
				counts[int(v)]++
			default:
				present = append(present, v)
			}
		}
		if len(present) > 0 && slices.Min(present) < slices.Max(present) {
			f.Mean, f.Scale = stat.MeanStdDev(present, nil)
		}
		common := panel.Where(len(counts), func(code int) bool { return counts[code] >= leastRows && counts[code] < len(c.Values) })
		slices.SortStableFunc(common, func(a, b int32) int { return cmp.Compare(counts[b], counts[a]) })
		labels := append(slices.Clone(c.Labels), "")
		for _, code := range slices.Sorted(slices.Values(common[:min(len(common), mostLabels)])) {
			f.Labels, f.Shares = append(f.Labels, labels[code]), append(f.Shares, float64(counts[code])/float64(len(c.Values)))
		}
	}
	return e
}

// Width returns the number of inputs.
func (e Encoder) Width() (width int) {
	for _, f := range e {
		if width += len(f.Labels); f.Scale > 0 {
			width++
		}
	}
	return width
}

// Groups returns the inputs of each feature: its indicators, and then its number.
func (e Encoder) Groups() [][]int {
	groups, at := make([][]int, len(e)), 0
	for k := range e {
		for range e[k : k+1].Width() {
			groups[k], at = append(groups[k], at), at+1
		}
	}
	return groups
}

// resembles reports whether networks that were trained on e's inputs are a good
// start for data that would be given another encoder.
func (e Encoder) resembles(other Encoder) bool {
	return slices.EqualFunc(e, other, func(a, b Feature) bool {
		return slices.Equal(a.Labels, b.Labels) && math.Abs(a.Mean-b.Mean) <= a.Scale && a.Scale <= 2*b.Scale && b.Scale <= 2*a.Scale
	})
}

// Encode returns the inputs of a range of rows, by row. Features past the last
// of the columns are left at 0.
func (e Encoder) Encode(columns []expr.Column, from, to int) []float64 {
	width, at := e.Width(), 0
	x := make([]float64, (to-from)*width)
	for k, c := range columns {
		f := &e[k]
		codes := c.Codes(f.Labels)
		for i, v := range c.Values[from:to] {
			inputs := x[i*width+at:]
			if own := f.indicator(codes, v); own >= 0 || c.Kind != expr.Text {
				for j, share := range f.Shares {
					if inputs[j] = -share; j == own {
						inputs[j]++
					}
				}
			}
			if f.Scale > 0 && !math.IsNaN(v) {
				inputs[len(f.Labels)] = compress((v - f.Mean) / f.Scale)
			}
		}
		at += e[k : k+1].Width()
	}
	return x
}

// indicator returns the place of a value among the labels, whose codes are given, or -1.
func (f *Feature) indicator(codes []float64, v float64) int {
	if math.IsNaN(v) {
		return slices.Index(f.Labels, "")
	}
	if at := slices.Index(codes, v); at >= 0 && f.Labels[at] != "" {
		return at
	}
	return -1
}

func compress(z float64) float64 {
	if size := math.Abs(z); size > tail {
		return math.Copysign(tail+math.Log1p(min(size, math.MaxFloat64)-tail), z)
	}
	return z
}
