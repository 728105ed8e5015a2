package discretize

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"math/bits"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// windowBudget is the number of exact values that are kept, over all controls.
const windowBudget = 8 << 20

// window is the exact values of a numeric control in some of its bins: those
// around its thresholds. It spares reading the whole column again, which is
// slow, and holding it, which is eight times the size of its bins.
type window struct {
	of          *control
	covers      binSet
	least, most [allBins]float64 // by occupied bin that it covers
	rows        segment.Set
	before      []int32   // by word of rows: how many come earlier
	values      []float64 // of rows; nil if no bin has two
}

// read evaluates a control anew, on some rows of the table. A large table is on
// disk, so this can fail although binning did not. It then notes the error, which
// voids the search, and returns zeros.
func (d *dataset) read(k *control, rows []int32) expr.Column {
	c, err := k.Read(&panel.View{Table: d.Table, Rows: rows})
	if err != nil {
		d.failed = cmp.Or(d.failed, fmt.Errorf("read the control %s: %w", k.Expression, err))
		return expr.Column{Values: make([]float64, len(rows)), Labels: []string{""}}
	}
	return c
}

// reach is how many bins a threshold may move by at once.
func (k *control) reach() int { return max(2, len(k.edges)/16) }

// window returns one that covers the bins within reach of one. It is not safe
// for concurrent use.
func (d *dataset) window(k *control, bin int) *window {
	const slack = 2 // bins that the threshold can move by before the column is read again
	for _, w := range []*window{k.window, d.passing} {
		if w != nil && w.of == k && w.has(binsBetween(bin-k.reach(), bin+k.reach())) {
			return w
		}
	}
	if k.whole {
		k.window = &window{of: k, covers: *binsBetween(0, missingBin)}
		for b := range allBins {
			k.window.least[b], k.window.most[b] = float64(b), float64(b)
		}
		return k.window
	}
	wanted := binsBetween(bin-k.reach()-slack, bin+k.reach()+slack)
	wider, room := *wanted, d.budget
	for _, other := range d.controls {
		if other != k && other.window != nil {
			room -= len(other.window.values)
		}
	}
	for b := 0; b < allBins && k.window != nil; b++ {
		wider[b] = wider[b] || k.window.covers[b]
	}
	if k.size(&wider) > room {
		d.passing = nil // so that it can be collected first
		d.passing = d.newWindow(k, wanted)
		return d.passing
	}
	k.window = d.newWindow(k, &wider)
	return k.window
}

func (k *control) size(bins *binSet) (rows int) {
	for bin, in := range bins {
		rows += segment.Bit(in) * int(k.sizes[bin])
	}
	return rows
}

func (d *dataset) newWindow(k *control, bins *binSet) *window {
	w := &window{of: k, covers: *bins, rows: k.rowsIn(bins)}
	for bin := range allBins {
		w.least[bin], w.most[bin] = math.Inf(1), math.Inf(-1)
	}
	rows, count := make([]int32, 0, k.size(bins)), 0
	w.before = make([]int32, 0, len(w.rows)*len(segment.Tile{}))
	for place := range w.rows {
		rows = w.rows[place].Append(rows, place)
		for _, word := range &w.rows[place] {
			w.before, count = append(w.before, int32(count)), count+bits.OnesCount64(word)
		}
	}
	w.values = d.read(k, panel.Gather(d.Rows, rows)).Values
	for i, row := range rows {
		if bin, v := k.bins[row], w.values[i]; v < w.least[bin] || v > w.most[bin] {
			w.least[bin], w.most[bin] = min(w.least[bin], v), max(w.most[bin], v)
		}
	}
	mixed := false
	for bin := range allBins {
		mixed = mixed || w.mixed(uint8(bin))
	}
	if !mixed {
		w.rows, w.before, w.values = nil, nil, nil
	}
	return w
}

func (w *window) has(bins *binSet) bool {
	for bin, in := range bins {
		if in && !w.covers[bin] {
			return false
		}
	}
	return true
}

// mixed reports whether a bin holds several values.
func (w *window) mixed(bin uint8) bool { return w.least[bin] < w.most[bin] }

// value is that of a row in a mixed bin.
func (w *window) value(row int32) float64 {
	i := uint32(row)
	word := w.rows[i/segment.TileRows][i%segment.TileRows/64]
	return w.values[int(w.before[i/64])+bits.OnesCount64(word&(1<<(i%64)-1))]
}

// each visits the rows of a mixed bin.
func (w *window) each(bin uint8, visit func(row int32, v float64)) {
	for from := 0; ; from++ {
		skip := bytes.IndexByte(w.of.bins[from:], bin)
		if skip < 0 {
			return
		}
		from += skip
		visit(int32(from), w.value(int32(from)))
	}
}

// around returns the greatest value below x and the least that is not, among
// some occupied bins. Either may be infinite.
func (w *window) around(x float64, bins []uint8) (below, above float64) {
	below, above = math.Inf(-1), math.Inf(1)
	see := func(_ int32, v float64) {
		if v < x {
			below = max(below, v)
		} else {
			above = min(above, v)
		}
	}
	for _, bin := range bins {
		see(0, w.least[bin])
		if see(0, w.most[bin]); w.least[bin] < x && x <= w.most[bin] {
			w.each(bin, see)
		}
	}
	return below, above
}
