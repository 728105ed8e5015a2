package discretize

import (
	"math/bits"
	"slices"

	"github.com/ddcflow/ddcflow/internal/segment"
)

// term is one count N in the paper's criterion, which adds weight·N·log(N).
// Cutting a leaf parts the count in two by the side of each row, or in four if
// the rows are transitions that also end in the leaf.
type term struct {
	rows   []int32
	weight float64
	inside bool
}

// curve is the gain of each cut along an order of a control's bins in a leaf.
type curve struct {
	order    []uint8
	alone    bool      // each bin is cut off alone, and not with those before it
	steps    []float64 // by place in the order: what that bin's crossing adds to the gain
	admitted []bool
}

// outlook is every cut of one control in one leaf.
type outlook struct {
	counts *binCounts
	curves []curve
}

// newOutlook has no terms yet. Text is tried with each label alone, and with the
// labels by each action's share.
func (d *dataset) newOutlook(k *control, rows []int32) outlook {
	o, taken, whole := outlook{counts: new(binCounts)}, make([]int32, allBins*d.actions), make([]int32, d.actions)
	for _, row := range rows {
		taken[int(k.bins[row])*d.actions+int(d.Action[row])]++
	}
	for i, n := range taken {
		o.counts[i/d.actions] += n
		whole[i%d.actions] += n
	}
	bins := o.counts.occupied()
	orders := numberOrders(bins)
	if k.Kind == segment.Text {
		orders = [][]uint8{bins}
		for a := 1; a < d.actions && len(bins) > 3; a++ {
			orders = append(orders, orderBy(bins, func(bin uint8) float64 { return float64(taken[int(bin)*d.actions+a]) / float64(o.counts[bin]) }))
		}
	}
	for i, order := range orders {
		c := curve{order, k.Kind == segment.Text && i == 0, make([]float64, len(order)), make([]bool, len(order))}
		crossed := make([]int32, d.actions)
		for place, bin := range order {
			if c.alone {
				clear(crossed)
			}
			for a := range crossed {
				crossed[a] += taken[int(bin)*d.actions+a]
			}
			c.admitted[place] = d.admits(crossed, whole)
		}
		if slices.Contains(c.admitted, true) {
			o.curves = append(o.curves, c)
		}
	}
	return o
}

// tracer adds terms to a curve. Between terms its counts are all 0.
type tracer struct {
	*curve
	x                  xlogx
	bins               []uint8
	place              [allBins]uint8 // by bin
	starts, ends, both [allBins]int32 // by place: the rows, their successors, and the pairs, that cross there
	marked             [allBins / 64]uint64
}

func (c *curve) add(x xlogx, bins []uint8, terms []term) {
	t := tracer{curve: c, x: x, bins: bins}
	for place, bin := range c.order {
		t.place[bin] = uint8(place)
	}
	for i := range terms {
		if terms[i].inside {
			t.addPairs(terms[i].rows, terms[i].weight)
		} else {
			t.addRows(terms[i].rows, terms[i].weight)
		}
	}
}

func (t *tracer) mark(place uint8) { t.marked[place/64] |= 1 << (place % 64) }

// crowded marks every place if some rows are so many that this is cheaper than marking theirs.
func (t *tracer) crowded(rows int) bool {
	if rows < len(t.order) {
		return false
	}
	all := segment.FirstRows(len(t.order))
	copy(t.marked[:], all[:])
	return true
}

func (t *tracer) addRows(rows []int32, weight float64) {
	bins, x := t.bins, t.x
	if t.crowded(len(rows)) {
		for _, row := range rows {
			t.starts[t.place[bins[row]]]++
		}
	} else {
		for _, row := range rows {
			place := t.place[bins[row]]
			t.starts[place]++
			t.mark(place)
		}
	}
	total, n := int32(len(rows)), int32(0)
	before := x.of(total)
	for w, word := range t.marked {
		for t.marked[w] = 0; word != 0; word &= word - 1 {
			place := uint8(64*w + bits.TrailingZeros64(word))
			crossed := n + t.starts[place]
			after := x.of(crossed) + x.of(total-crossed)
			t.steps[place] += weight * (after - before)
			if t.starts[place] = 0; !t.alone {
				n, before = crossed, after
			}
		}
	}
}

// addPairs relies on the decision that follows another being the next in order.
func (t *tracer) addPairs(rows []int32, weight float64) {
	bins, x, crowded := t.bins, t.x, t.crowded(2*len(rows))
	for _, row := range rows {
		start, end := t.place[bins[row]], t.place[bins[row+1]]
		t.starts[start]++
		t.ends[end]++
		if !t.alone || start == end {
			t.both[max(int(start), int(end))]++
		}
		if !crowded {
			t.mark(start)
			t.mark(end)
		}
	}
	var crossed [3]int32
	total := int32(len(rows))
	before := x.of(total)
	for w, word := range t.marked {
		for t.marked[w] = 0; word != 0; word &= word - 1 {
			place := uint8(64*w + bits.TrailingZeros64(word))
			starts, ends, both := crossed[0]+t.starts[place], crossed[1]+t.ends[place], crossed[2]+t.both[place]
			after := x.of(both) + x.of(starts-both) + x.of(ends-both) + x.of(total-starts-ends+both)
			t.steps[place] += weight * (after - before)
			if t.starts[place], t.ends[place], t.both[place] = 0, 0, 0; !t.alone {
				crossed, before = [3]int32{starts, ends, both}, after
			}
		}
	}
}

// best returns the best cut, which is of control k.
func (o *outlook) best(k int) (best step) {
	alone := false
	for _, c := range o.curves {
		gain := 0.0
		for i, change := range c.steps {
			if gain += change; c.alone {
				gain = change
			}
			if candidate := (step{cut: cut{k, c.order, i + 1, o.counts}, gain: gain}); c.admitted[i] && candidate.beats(best) {
				best, alone = candidate, c.alone
			}
		}
	}
	if i := best.prefix - 1; alone {
		best.order, best.prefix = slices.Concat(best.order[i:i+1], best.order[:i], best.order[i+1:]), 1
	}
	return best
}
