// Package sparse holds sparse matrices, and solves the linear systems that
// evaluate a policy.
package sparse

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// Matrix is stored by rows, each sorted by column.
type Matrix struct {
	Start []int // where each row begins, and where the last one ends
	Col   []int32
	Val   []float64
}

// Rows returns the number of rows.
func (m *Matrix) Rows() int { return len(m.Start) - 1 }

// Row returns the entries of one row.
func (m *Matrix) Row(i int) ([]int32, []float64) {
	return m.Col[m.Start[i]:m.Start[i+1]], m.Val[m.Start[i]:m.Start[i+1]]
}

// Dot returns the product of one row and x.
func (m *Matrix) Dot(i int, x []float64) float64 {
	cols, vals := m.Row(i)
	var even, odd float64 // two chains of additions overlap
	k := 1
	for vals = vals[:len(cols)]; k < len(cols); k += 2 {
		even += vals[k-1] * x[cols[k-1]]
		odd += vals[k] * x[cols[k]]
	}
	if k == len(cols) {
		even += vals[k-1] * x[cols[k-1]]
	}
	return even + odd
}

// MulRows sets dst to scale times the product of some rows, from first on, and x.
func (m *Matrix) MulRows(dst []float64, first int, scale float64, x []float64) {
	simd.SparseRows(dst, m.Start[first:], m.Col, m.Val, x, scale)
}

// Mul sets dst to scale times the product of the first len(dst) rows and x.
func (m *Matrix) Mul(dst []float64, scale float64, x []float64) {
	const entriesPerRange = 1 << 16
	parallel.Ranges(len(dst), entriesPerRange*len(m.Start)/(len(m.Col)+1), func(from, to int) {
		m.MulRows(dst[from:to], from, scale, x)
	})
}

// MulTransposed sets dst to scale times the product of x and the first len(x) rows.
func (m *Matrix) MulTransposed(dst []float64, scale float64, x []float64) {
	clear(dst)
	for i, v := range x {
		cols, vals := m.Row(i)
		for k, j := range cols {
			dst[j] += scale * v * vals[k]
		}
	}
}

// MulMany is Mul for several vectors, which are the columns of dst and x. Those
// are stored by rows of some width.
func (m *Matrix) MulMany(dst []float64, scale float64, x []float64, width int) {
	clear(dst)
	for i := range len(dst) / width {
		cols, vals := m.Row(i)
		simd.Combine(dst[i*width:][:width], x, cols, vals)
	}
	floats.Scale(scale, dst)
}

// MulManyTransposed is MulTransposed for several vectors.
func (m *Matrix) MulManyTransposed(dst []float64, scale float64, x []float64, width int) {
	clear(dst)
	zero := make([]float64, width)
	for i := range len(x) / width {
		cols, vals := m.Row(i)
		simd.Scatter(dst, cols, vals, x[i*width:][:width], zero)
	}
	floats.Scale(scale, dst)
}

// Builder makes a Matrix a row at a time. Its zero value is ready to use.
type Builder struct {
	m      Matrix
	sums   []float64 // of the current row, by column
	listed []bool
}

// Grow makes room for some more entries. It at least doubles the room, where
// append would copy a large matrix five times over.
func (b *Builder) Grow(entries int) {
	if len(b.m.Col)+entries > cap(b.m.Col) {
		entries = max(entries, len(b.m.Col))
		b.m.Col, b.m.Val = slices.Grow(b.m.Col, entries), slices.Grow(b.m.Val, entries+len(b.m.Col)-len(b.m.Val))
	}
}

// Add adds v to an entry of the current row.
func (b *Builder) Add(col int32, v float64) {
	if short := int(col) + 1 - len(b.sums); short > 0 {
		b.sums, b.listed = append(b.sums, make([]float64, short)...), append(b.listed, make([]bool, short)...)
	}
	if !b.listed[col] {
		b.Grow(1)
		b.listed[col], b.m.Col = true, append(b.m.Col, col)
	}
	b.sums[col] += v
}

// EndRow finishes the current row, which may be empty.
func (b *Builder) EndRow() {
	slices.Sort(b.m.Col[len(b.m.Val):])
	b.EndUnsorted()
}

// EndUnsorted is EndRow for a matrix that will only be read by Row.
func (b *Builder) EndUnsorted() {
	cols := b.m.Col[len(b.m.Val):]
	b.m.Start = append(b.m.Start, len(b.m.Val))
	for _, j := range cols {
		b.m.Val = append(b.m.Val, b.sums[j])
		b.sums[j], b.listed[j] = 0, false
	}
}

// Repeat adds a copy of a finished row, in place of a current one that is empty.
func (b *Builder) Repeat(row int) {
	b.m.Start = append(b.m.Start, len(b.m.Val))
	cols, vals := b.m.Row(row)
	b.m.Col, b.m.Val = append(b.m.Col, cols...), append(b.m.Val, vals...)
}

// Entries returns the number of entries so far.
func (b *Builder) Entries() int { return len(b.m.Col) }

// Matrix returns the finished rows. The Builder is not used afterwards.
func (b *Builder) Matrix() *Matrix {
	b.m.Start = append(b.m.Start, len(b.m.Val))
	return &b.m
}
