package ddc

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// batchGroups is few enough for a batch to stay in the nearest cache.
const batchGroups = 256

// batch is the policy in some consecutive groups. It is computed anew whenever it
// is needed, which is about as fast as reading it back and takes no memory.
type batch struct {
	first, size int // the groups
	runs        []run
	weight      []float64
	total       []float64   // log Σ exp q, less the run's level
	chance, log [][]float64 // by action
	space       []float64   // what the vectors are cut from
	used        int
}

// run is the part of a batch that is in one cell.
type run struct {
	cell, from, to int
	// Values are near 1/(1-β). Taking a level out first keeps the digits that differ.
	level float64
}

// dot returns the inner product of two of the batch's vectors within the run.
func (r run) dot(x, y []float64) float64 {
	if r.to-r.from == 1 {
		return x[r.from] * y[r.from]
	}
	return floats.Dot(x[r.from:r.to], y[r.from:r.to])
}

func (r run) fill(x []float64, v float64) {
	x = x[r.from:r.to]
	x[0] = v
	for done := 1; done < len(x); done *= 2 {
		copy(x[done:], x[:done])
	}
}

var batches = sync.Pool{New: func() any { return new(batch) }}

// take returns room for n values, which lasts as long as the batch.
func (b *batch) take(n int) []float64 {
	if b.used+n > len(b.space) {
		b.space, b.used = make([]float64, 2*(len(b.space)+n)), 0
	}
	b.used += n
	return b.space[b.used-n : b.used : b.used]
}

// product multiplies two vectors. A nil y is all ones.
func (b *batch) product(x, y []float64) []float64 {
	if y == nil {
		return x
	}
	return floats.MulTo(b.take(b.size), x, y)
}

// eachBatch covers a range of cells, on several cores. All the runs of one cell
// are visited in order by one of them.
func (pt *Point) eachBatch(first, last int, visit func(*batch)) {
	const groupsPerRange, groupsPerCell = 1 << 15, 8 // the latter is what a cell itself costs
	cells := len(pt.Codes)
	parallel.Ranges(last-first, groupsPerRange*cells/(len(pt.Weight)+groupsPerCell*cells), func(from, to int) {
		b := batches.Get().(*batch)
		defer batches.Put(b)
		s, end := first+from, int(pt.Start[first+to])
		for b.first = int(pt.Start[s]); b.first < end; b.first += b.size {
			b.size, b.runs, b.used = min(batchGroups, end-b.first), b.runs[:0], 0
			for at := 0; at < b.size; {
				stop := int(pt.Start[s+1]) - b.first
				b.runs = append(b.runs, run{s, at, min(stop, b.size), slices.Max(pt.Future[s*pt.Actions:][:pt.Actions])})
				if at = stop; stop <= b.size {
					s++
				}
			}
			pt.evaluate(b)
			visit(b)
		}
		b.weight = nil // so that the pool does not keep the problem
	})
}

func (pt *Point) evaluate(b *batch) {
	actions, padded := pt.Actions, simd.Columns(b.size)
	q, chance, total := b.take(actions*padded), b.take(actions*padded), b.take(padded)
	b.chance, b.log, b.total, b.weight = b.chance[:0], b.log[:0], total[:b.size], pt.Weight[b.first:][:b.size]
	for a := range actions {
		b.chance, b.log = append(b.chance, chance[a*padded:][:b.size]), append(b.log, q[a*padded:][:b.size])
		clear(q[a*padded+b.size : (a+1)*padded])
		for _, r := range b.runs {
			r.fill(b.log[a], pt.flow[r.cell*actions+a]+(pt.Future[r.cell*actions+a]-r.level))
		}
	}
	for t, c := range pt.Values {
		for i := 0; i < len(b.runs) && !c.ByCell; i++ {
			r := b.runs[i]
			floats.AddScaled(b.log[pt.Terms[t].Action][r.from:r.to], pt.coefficients[pt.Segment(r.cell)][t], c.Values[b.first+r.from:b.first+r.to])
		}
	}
	simd.Softmax(chance, q, total)
}

// Chances returns the choice probabilities by group and action.
func (pt *Point) Chances() []float64 {
	if pt.Chance != nil {
		return pt.Chance
	}
	chances := make([]float64, len(pt.Weight)*pt.Actions)
	pt.eachBatch(0, len(pt.Codes), func(b *batch) {
		for a, chance := range b.chance {
			for i, p := range chance {
				chances[(b.first+i)*len(b.chance)+a] = p
			}
		}
	})
	return chances
}

// GroupValues returns log Σ exp q for each group.
func (pt *Point) GroupValues() []float64 {
	values := make([]float64, len(pt.Weight))
	pt.eachBatch(0, len(pt.Codes), func(b *batch) {
		for _, r := range b.runs {
			for i := r.from; i < r.to; i++ {
				values[b.first+i] = r.level + b.total[i]
			}
		}
	})
	return values
}
