package ddc

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// Exposure says how some quantities depend on one accumulated flow: on the law
// of motion that carries it, and on the rows whose mean is a cell's flow.
type Exposure struct {
	Total  []float64  // the accumulated flow, by solved cell
	Flow   []float64  // whose mean over a cell's rows is Total, by group
	Future *mat.Dense // the weight on β·P·Total: a row for each cell and action, a column for each quantity
	Mean   *mat.Dense // the weight on a solved cell's mean
}

// Expose completes the exposure of quantities that put direct weights on the
// continuation values. It takes over those weights.
func (pt *Point) Expose(total, flow []float64, direct *mat.Dense) (Exposure, error) {
	_, n := direct.Dims()
	mean, err := pt.Adjoint(direct.RawMatrix().Data, n)
	if err != nil {
		return Exposure{}, err
	}
	e := Exposure{Total: total, Flow: flow, Future: direct, Mean: mat.NewDense(pt.Solved, n, mean)}
	for i, share := range pt.Share[:pt.Solved*pt.Actions] {
		floats.AddScaled(direct.RawRowView(i), share, e.Mean.RawRowView(i/pt.Actions))
	}
	return e, nil
}

// foresees reports whether the data has any influence through the future.
func (p *Problem) foresees() bool { return p.law != nil && p.Discount > 0 }

// averages reports whether a cell's value is a mean over rows that differ.
func (p *Problem) averages(s int) bool { return s < p.Solved && p.Start[s+1]-p.Start[s] > 1 }

// counts says where each kind of decision is counted. A slot is one move of one
// pool that the law uses.
type counts struct {
	slots int
	start []int32 // by kind
	slot  []int32
	ones  []float64 // as many as any kind has slots
}

func (c *counts) of(kind int32) []int32 { return c.slot[c.start[kind]:c.start[kind+1]] }

// counts numbers the slots on the first call.
func (p *Problem) counts() *counts {
	l := p.law
	l.counted.Do(func() {
		byTally, seen := make([][][]int32, len(l.factors)), map[*pool]bool{}
		for f, factor := range l.factors {
			byTally[f] = make([][]int32, len(factor.tallies))
			for i := range len(p.Codes) * p.Actions {
				a := i % p.Actions
				if p.Sample.Table.Terminal[a] {
					continue
				}
				for _, part := range factor.mix(l.origin(p.Codes[i/p.Actions], a), a) {
					if part.weight == 0 || seen[part.pool] {
						continue
					}
					seen[part.pool], part.slot = true, l.counts.slots
					l.counts.slots += len(part.moves)
					for _, id := range part.members {
						at, _ := slices.BinarySearch(part.moves, factor.tallies[id].move)
						byTally[f][id] = append(byTally[f][id], int32(part.slot+at))
					}
				}
			}
		}
		c := &l.counts
		c.start = make([]int32, len(l.kinds)+1)
		for k := range l.kinds {
			for f, factor := range l.factors {
				if id := factor.tallyOf[k]; id >= 0 {
					c.slot = append(c.slot, byTally[f][id]...)
				}
			}
			for c.start[k+1] = int32(len(c.slot)); len(c.ones) < len(c.of(int32(k))); {
				c.ones = append(c.ones, 1)
			}
		}
	})
	return &l.counts
}

// slotEffects returns the effect of one more decision in each slot, by slot and quantity.
func (pt *Point) slotEffects(e Exposure) []float64 {
	_, n := e.Future.Dims()
	effects, zero, w := make([]float64, pt.counts().slots*n), make([]float64, n), walker{Problem: pt.Problem}
	var slots []int32
	var scales []float64
	for i := range len(pt.Codes) * pt.Actions {
		from, ok := w.begin(pt.Codes[i/pt.Actions], i%pt.Actions)
		if !ok {
			continue
		}
		w.expect(0, from, 1, e.Total)
		slots, scales = slots[:0], scales[:0]
		for f, outcomes := range w.outcomes {
			var means [2]float64
			for _, o := range outcomes {
				means[o.part] += w.parts[f][o.part].chances[o.index] * o.given
			}
			for _, o := range outcomes {
				if p := w.parts[f][o.part]; len(p.members) > 0 {
					slots, scales = append(slots, int32(p.slot+o.index)), append(scales, pt.Discount*p.weight*(o.given-means[o.part])/p.n)
				}
			}
		}
		simd.Scatter(effects, slots, scales, e.Future.RawRowView(i), zero)
	}
	return effects
}

// eachStandIn visits the stand-ins whose rows have an influence: those of a grid,
// whose cell means rest mostly on them. It is the cell's row of e.Mean times a weight.
func (pt *Point) eachStandIn(e Exposure, visit func(decision, cell int32, weight float64)) {
	if !pt.Coarsened() {
		return
	}
	sizes := make([]float64, len(pt.Codes))
	for _, s := range pt.standIns.cells {
		sizes[s]++
	}
	for i, s := range pt.standIns.cells {
		if pt.averages(int(s)) {
			visit(pt.standIns.decisions[i], s, (e.Flow[pt.ofStandIn[i]]-e.Total[s])/sizes[s])
		}
	}
}
