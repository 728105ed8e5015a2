package ddc

import (
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// Deal gives the clusters in turn to a few hands, and lists the decisions by
// cell and kind. Many influences can then be summed by hand at little cost each.
type Deal struct {
	hands  int32
	runs   []dealt
	hand   []int32 // of the listed decisions
	groups []int32 // likewise; nil if each cell is one group
}

// dealt is the decisions of one kind, which begin where the last kind's end.
type dealt struct {
	cell, end int32
	slots     []int32
}

// Deal serves the problem's points, and those of problems with the same groups.
func (p *Problem) Deal(hands int) *Deal {
	d := &Deal{hands: int32(hands)}
	if !p.foresees() {
		return d
	}
	cells, next := make([]int32, len(p.law.kinds)), make([]int32, len(p.law.kinds))
	for k, kind := range p.law.kinds {
		cells[k] = p.cellOf(kind.from)
	}
	end, counts := int32(0), p.counts()
	slots := make([]int32, 0, len(counts.slot))
	for s, kinds := range panel.Bucket(cells, len(p.Codes)) {
		for _, k := range kinds {
			next[k], end = end, end+p.law.kinds[k].n
			slots = append(slots, counts.of(k)...)
			d.runs, slots = append(d.runs, dealt{int32(s), end, slots}), slots[len(slots):]
		}
	}
	if d.hand = make([]int32, end); len(p.Weight) > len(p.Codes) {
		d.groups = make([]int32, end)
	}
	for row, cluster := range p.Sample.Clusters() {
		at := &next[p.law.kindOf[row]]
		if d.hand[*at] = cluster % d.hands; d.groups != nil {
			d.groups[*at] = p.Of[row]
		}
		*at++
	}
	return d
}

// Influence adds to each hand's row of dst the first-order effect of its
// clusters' data on the quantities, through the law of motion and the cell means.
func (pt *Point) Influence(dst *mat.Dense, d *Deal, e Exposure) {
	if !pt.foresees() {
		return
	}
	const chunk = 512
	_, n := dst.Dims()
	sums, counts, effects := dst.RawMatrix().Data, pt.counts(), pt.slotEffects(e)
	effect, zero, weights := make([]float64, n), make([]float64, max(n, chunk)), make([]float64, chunk)
	from := int32(0)
	for _, r := range d.runs {
		clear(effect)
		slots, s := r.slots, int(r.cell)
		simd.Combine(effect, effects, slots, counts.ones)
		for ; from < r.end; from = min(from+chunk, r.end) {
			hands := d.hand[from:min(from+chunk, r.end)]
			if pt.averages(s) {
				total, share := e.Total[s], 1/pt.Rows[s]
				for i, g := range d.groups[from:][:len(hands)] {
					weights[i] = (e.Flow[g] - total) * share
				}
				simd.Scatter(sums, hands, weights, e.Mean.RawRowView(s), effect)
			} else if len(slots) > 0 {
				simd.Scatter(sums, hands, zero, zero[:n], effect)
			}
		}
	}
	clusters := pt.Sample.Clusters()
	pt.eachStandIn(e, func(decision, s int32, weight float64) {
		simd.Scatter(sums, []int32{clusters[decision] % d.hands}, []float64{weight}, e.Mean.RawRowView(int(s)), zero)
	})
}
