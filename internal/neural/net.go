// Package neural trains small feed-forward networks. Given the seed, its results
// do not depend on the number of cores.
package neural

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// Net is a multi-layer network plus a linear map from its inputs straight to its
// outputs, so that it is linear where the data asks for no more. It is stored in
// model.json.
type Net struct {
	// Sizes are the widths of the input, the hidden layers and the output. All
	// but the first are padded for simd.MulAdd.
	Sizes []int `json:"sizes"`
	// Weights has each layer's matrix, with a row for each of its inputs and a
	// last row of biases, and then the matrix of the linear map.
	Weights []float64 `json:"weights"`
}

// newNet returns a network whose outputs are all 0.
func newNet(random *rand.Rand, inputs int, hidden []int, outputs int) *Net {
	n := &Net{Sizes: []int{inputs}}
	for _, width := range append(slices.Clone(hidden), outputs) {
		n.Sizes = append(n.Sizes, simd.Columns(width))
	}
	n.Weights = make([]float64, n.size())
	for l := range n.layers() - 1 {
		matrix, biases := n.layer(n.Weights, l)
		for i := range matrix {
			matrix[i] = random.NormFloat64() / math.Sqrt(float64(n.Sizes[l]))
		}
		for i := range biases {
			biases[i] = random.NormFloat64() / 2
		}
	}
	return n
}

func (n *Net) layers() int  { return len(n.Sizes) - 1 }
func (n *Net) outputs() int { return n.Sizes[n.layers()] }
func (n *Net) size() int    { return n.offset(n.layers()) + n.Sizes[0]*n.outputs() }
func (n *Net) clone() *Net  { return &Net{n.Sizes, slices.Clone(n.Weights)} }

func (n *Net) offset(layer int) (at int) {
	for l := range layer {
		at += (n.Sizes[l] + 1) * n.Sizes[l+1]
	}
	return at
}

// layer and linear find their part of anything that is laid out like Weights.
func (n *Net) layer(all []float64, l int) (matrix, biases []float64) {
	part := all[n.offset(l):n.offset(l+1)]
	return part[:n.Sizes[l]*n.Sizes[l+1]], part[n.Sizes[l]*n.Sizes[l+1]:]
}

func (n *Net) linear(all []float64) []float64 { return all[n.offset(n.layers()):] }

// cut zeroes all that leaves some inputs, in anything laid out like Weights.
func (n *Net) cut(all []float64, inputs []int) {
	for _, i := range inputs {
		clear(all[i*n.Sizes[1]:][:n.Sizes[1]])
		clear(n.linear(all)[i*n.outputs():][:n.outputs()])
	}
}

// scaled returns the network with its outputs multiplied by a factor.
func (n *Net) scaled(factor float64) *Net {
	n = n.clone()
	floats.Scale(factor, n.Weights[n.offset(n.layers()-1):])
	return n
}

// pass is the room for some rows on their way through networks of one shape.
type pass struct {
	values     [][]float64 // by layer; the first is the caller's input
	slopes     [][]float64 // of the activation, by hidden layer
	errors     [][]float64 // the loss's derivative in each layer's sums
	transposed []float64
}

func newPass(n *Net, rows int) *pass {
	p := &pass{values: [][]float64{nil}, slopes: [][]float64{nil}, errors: [][]float64{nil}}
	for _, width := range n.Sizes[1:] {
		p.values = append(p.values, make([]float64, rows*width))
		p.slopes, p.errors = append(p.slopes, nil), append(p.errors, nil)
	}
	return p
}

// forTraining adds the room that backward needs.
func (p *pass) forTraining(n *Net) *pass {
	for l := 1; l < len(p.values); l++ {
		p.slopes[l], p.errors[l] = make([]float64, len(p.values[l])), make([]float64, len(p.values[l]))
	}
	p.transposed = make([]float64, len(n.Weights))
	return p
}

// forward returns the outputs, by row, which last until the next call.
func (p *pass) forward(n *Net, x []float64, rows int) []float64 {
	p.values[0] = x
	var sums []float64
	for l := range n.layers() {
		matrix, biases := n.layer(n.Weights, l)
		sums = p.values[l+1][:rows*len(biases)]
		for i := range rows {
			copy(sums[i*len(biases):], biases)
		}
		simd.MulAdd(sums, simd.Strided{Values: p.values[l], Down: n.Sizes[l], Across: 1}, matrix, rows, n.Sizes[l], len(biases))
		if l+1 < n.layers() {
			simd.Squareplus(sums, p.slopes[l+1])
		}
	}
	simd.MulAdd(sums, simd.Strided{Values: x, Down: n.Sizes[0], Across: 1}, n.linear(n.Weights), rows, n.Sizes[0], n.outputs())
	return sums
}

// backward sets the gradient in the weights, from the last layer's errors.
func (p *pass) backward(n *Net, gradient []float64, rows int) {
	clear(gradient)
	last := n.layers()
	simd.MulAdd(n.linear(gradient), simd.Strided{Values: p.values[0], Down: 1, Across: n.Sizes[0]}, p.errors[last], n.Sizes[0], rows, n.outputs())
	for l := last - 1; l >= 0; l-- {
		in, out := n.Sizes[l], n.Sizes[l+1]
		matrix, biases := n.layer(gradient, l)
		simd.MulAdd(matrix, simd.Strided{Values: p.values[l], Down: 1, Across: in}, p.errors[l+1], in, rows, out)
		simd.MulAdd(biases, simd.Strided{Values: []float64{1}}, p.errors[l+1], 1, rows, out)
		if l == 0 {
			return
		}
		matrix, _ = n.layer(n.Weights, l)
		for i := range in {
			for j, w := range matrix[i*out:][:out] {
				p.transposed[j*in+i] = w
			}
		}
		below := p.errors[l][:rows*in]
		clear(below)
		simd.MulAdd(below, simd.Strided{Values: p.errors[l+1], Down: out, Across: 1}, p.transposed, rows, out, in)
		floats.Mul(below, p.slopes[l][:rows*in])
	}
}
