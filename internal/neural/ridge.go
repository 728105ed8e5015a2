package neural

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// Ridge is a function of one direction of the inputs. With u = Direction·x, its
// outputs are
//
//	Bias + Loading·(Slope·u + Σ Heights[j]·squareplus(Sharpness·(u - Knots[j])))
type Ridge struct {
	Direction        []float64
	Slope, Sharpness float64
	Knots, Heights   []float64
	Bias, Loading    []float64
}

// MostKnots returns how many a Ridge may have in networks of this shape.
func (o Options) MostKnots() int { return simd.Columns(o.hidden()[0]) }

// Ensemble returns networks that equal the function. Their spare units are as in
// a new network, so a later training has all its room.
func (r Ridge) Ensemble(opts Options) (e Ensemble) {
	var unread []int
	for i, v := range r.Direction {
		if v == 0 {
			unread = append(unread, i)
		}
	}
	for m := range Members {
		n := newNet(rand.New(rand.NewPCG(opts.Seed, uint64(m))), len(r.Direction), opts.hidden(), len(r.Bias))
		n.cut(n.Weights, unread)
		for j, knot := range r.Knots {
			n.setUnit(0, j, r.Sharpness, r.Direction, -r.Sharpness*knot)
		}
		// squareplus(v) - squareplus(-v) is v, so two units carry a sum through a layer.
		carried := r.Heights
		for l := 1; l < n.layers()-1; l++ {
			n.setUnit(l, 0, 1, carried, 0)
			n.setUnit(l, 1, -1, carried, 0)
			carried = []float64{1, -1}
		}
		for a, v := range r.Loading {
			n.setUnit(n.layers()-1, a, v, carried, r.Bias[a])
		}
		for i, v := range r.Direction {
			floats.ScaleTo(n.linear(n.Weights)[i*n.outputs():][:len(r.Loading)], r.Slope*v, r.Loading)
		}
		e = append(e, n)
	}
	return e
}

// setUnit makes a unit read a multiple of a sum of the first of its inputs.
func (n *Net) setUnit(layer, unit int, factor float64, weights []float64, bias float64) {
	matrix, biases := n.layer(n.Weights, layer)
	for i, v := range slices.Concat(weights, make([]float64, n.Sizes[layer]-len(weights))) {
		matrix[i*len(biases)+unit] = factor * v
	}
	biases[unit] = bias
}

// Through turns networks of one input into networks of many, whose sum along a
// direction stands for that one.
func (e Ensemble) Through(direction []float64) (wide Ensemble) {
	for _, n := range e {
		w := &Net{Sizes: slices.Concat([]int{len(direction)}, n.Sizes[1:])}
		spread := func(row []float64) {
			for _, v := range direction {
				w.Weights = append(w.Weights, floats.ScaleTo(make([]float64, len(row)), v, row)...)
			}
		}
		spread(n.Weights[:n.Sizes[1]])
		w.Weights = append(w.Weights, n.Weights[n.Sizes[1]:n.offset(n.layers())]...)
		spread(n.linear(n.Weights))
		wide = append(wide, w)
	}
	return wide
}
