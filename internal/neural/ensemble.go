package neural

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// Members is the size of an ensemble. Each is stopped by a fold that the others
// learn from, so every row counts, and each trains on a core of its own.
const Members = 2

// chunk is how many rows go through a network at once outside training.
const chunk = 256

// Ensemble is the mean of networks of one shape. An empty one is 0 everywhere.
type Ensemble []*Net

// Fits reports whether a stored ensemble is whole, and of these dimensions.
func (e Ensemble) Fits(inputs, outputs int) bool {
	return !slices.ContainsFunc(e, func(n *Net) bool {
		return n == nil || len(n.Sizes) < 2 || n.Sizes[0] != inputs || n.outputs() != simd.Columns(outputs) ||
			slices.ContainsFunc(n.Sizes[1:], func(width int) bool { return width < 1 || width > len(n.Weights) || width != simd.Columns(width) }) ||
			len(n.Weights) != n.size() || !slices.Equal(n.Sizes, e[0].Sizes)
	})
}

// Predict returns some outputs for each of the rows of x.
func (e Ensemble) Predict(x []float64, rows, outputs int) []float64 {
	means := make([]float64, rows*outputs)
	if len(e) == 0 {
		return means
	}
	parallel.Ranges(rows, 16*chunk, func(first, last int) {
		p := newPass(e[0], min(chunk, last-first))
		for from := first; from < last; from += chunk {
			size := min(chunk, last-from)
			for _, n := range e {
				out := p.forward(n, x[from*n.Sizes[0]:], size)
				for i := range size {
					for j, v := range out[i*n.outputs():][:outputs] {
						means[(from+i)*outputs+j] += v / float64(len(e))
					}
				}
			}
		}
	})
	return means
}

// Reads reports whether any output depends on an input.
func (e Ensemble) Reads(input int) bool {
	return slices.ContainsFunc(e, func(n *Net) bool {
		first, linear := n.Weights[input*n.Sizes[1]:][:n.Sizes[1]], n.linear(n.Weights)[input*n.outputs():][:n.outputs()]
		return floats.Norm(first, 1)+floats.Norm(linear, 1) > 0
	})
}

// without returns the ensemble as it is when some inputs are 0.
func (e Ensemble) without(inputs []int) Ensemble {
	e = slices.Clone(e)
	for m, n := range e {
		e[m] = n.clone()
		n.cut(e[m].Weights, inputs)
	}
	return e
}
