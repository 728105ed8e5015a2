package discretize

import (
	"slices"
	"sync"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

const (
	spanRows  = 1 << 16 // few enough to be summed in single precision
	batchRows = 1 << 13 // few enough for their vectors to stay in the cache
)

// coding numbers the combinations of classes that some rows have in a few
// tables. One count of a row by its code then serves them all.
type coding struct {
	tables  []int     // places in scanner.tables
	classes [][]int32 // by code: the class in each of tables
	code    []int32   // by place in the rows
}

// extended returns the coding with one more table, or nil if it would have more
// than most codes. classes gives the classes of the rows from some place on.
func (g *coding) extended(t, count, most int, classes func(space []int32, from int) []int32) *coding {
	wider := &coding{tables: append(slices.Clone(g.tables), t), code: make([]int32, len(g.code))}
	codes := make([]int32, len(g.classes)*count) // plus 1, by old code and class
	space := make([]int32, blockRows)
	for from := 0; from < len(g.code); from += blockRows {
		old, code := g.code[from:], wider.code[from:]
		for i, class := range classes(space, from) {
			known := &codes[int(old[i])*count+int(class)]
			if *known == 0 {
				if len(wider.classes) == most {
					return nil
				}
				wider.classes = append(wider.classes, append(slices.Clone(g.classes[old[i]]), class))
				*known = int32(len(wider.classes))
			}
			code[i] = *known - 1
		}
	}
	return wider
}

// encode packs the tables into as few codings as keep the codes far fewer than the rows.
func (c *scanner) encode() {
	most := min(max(len(c.rows)/allBins, 32), 256)
	blank := &coding{classes: [][]int32{nil}, code: make([]int32, len(c.rows))}
	last := blank
	for t, table := range c.tables {
		classes := func(space []int32, from int) []int32 {
			return table.classes(space, c.rows[from:min(from+blockRows, len(c.rows))])
		}
		if wider := last.extended(t, len(table.totals), max(most, len(table.totals)+len(last.classes)), classes); wider != nil {
			last = wider
		} else {
			c.codings = append(c.codings, last)
			last = blank.extended(t, len(table.totals), len(table.totals), classes)
		}
	}
	c.codings = append(c.codings, last)
}

// layers is the number of passes over the rows. Each adds up one vector's worth
// of the sums, and counts by one coding. Whichever runs out first is repeated.
func (c *scanner) layers() int { return max(c.planes(), len(c.codings)) }

func (c *scanner) planes() int { return (c.width + simd.Lanes - 1) / simd.Lanes }

// tallyGroup is the histograms of a few controls while rows are being added.
type tallyGroup struct {
	layers    []simd.Histograms
	sums      []float64 // by control, bin and place in the vector
	columns   [simd.Together][]uint8
	histogram histogram // of the control last decoded
}

var tallyGroups, vectorSpace = sync.Pool{New: func() any { return new(tallyGroup) }}, sync.Pool{New: func() any { return new([]simd.Vector) }}

// cleared returns n zeros, in the space of s if they fit.
func cleared[T any](s []T, n int) []T {
	s = slices.Grow(s[:0], n)[:n]
	clear(s)
	return s
}

func (c *scanner) newTallyGroup(controls []*control) *tallyGroup {
	g := tallyGroups.Get().(*tallyGroup)
	g.layers, g.sums = slices.Grow(g.layers[:0], c.layers())[:c.layers()], cleared(g.sums, simd.Together*allBins*c.width)
	for l := range g.layers {
		g.layers[l].Counts = cleared(g.layers[l].Counts, len(c.codings[l%len(c.codings)].classes))
	}
	for k := range g.columns {
		g.columns[k] = controls[k%len(controls)].bins
	}
	return g
}

// add takes the batches of one span, by layer.
func (c *scanner) add(g *tallyGroup, controls []*control, batches [][]simd.Batch) {
	for l := range g.layers {
		layer := &g.layers[l]
		clear(layer.Sums[:])
		for _, batch := range batches {
			layer.AddRows(&batch[l], &g.columns)
		}
		for k := 0; k < len(controls) && l < c.planes(); k++ {
			for _, bin := range controls[k].occupied {
				sums := g.sums[(k*allBins+int(bin))*c.width:][l*simd.Lanes : c.width]
				for j, v := range layer.Sums[k][bin][:min(len(sums), simd.Lanes)] {
					sums[j] += float64(v)
				}
			}
		}
	}
}

// batches evaluates the choice model on a span of the rows, into vectors that are by plane and row.
func (c *scanner) batches(start, end int, vectors []simd.Vector) [][]simd.Batch {
	n := end - start
	batches := make([][]simd.Batch, (n+batchRows-1)/batchRows)
	parallel.Ranges(n, batchRows, func(from, to int) {
		ch := c.model.chooser()
		defer ch.release()
		for at := from; at < to; at += blockRows {
			ch.load(&c.model.decisions, c.rows[start+at:start+min(at+blockRows, to)])
			ch.predict(c.coefficients)
			c.fill(ch, func(j int, values []float64) {
				plane, lane := vectors[j/simd.Lanes*n+at:][:len(values)], j&(simd.Lanes-1)
				for i, v := range values {
					plane[i][lane] = float32(v)
				}
			})
		}
		for l := range c.layers() {
			batch := simd.NewBatch(c.rows[start+from:start+to], c.codings[l%len(c.codings)].code[start+from:], vectors[l%c.planes()*n+from:])
			batches[from/batchRows] = append(batches[from/batchRows], batch)
		}
	})
	return batches
}

// histogram is the sums of one control's bins.
type histogram struct {
	sums    []float64     // by bin and place in the vector
	classes [][]binCounts // by table and class
}

// histograms visits that of each control, on any core. A visit must not keep it.
func (c *scanner) histograms(visit func(k int, h *histogram)) {
	const controlsAtOnce = 128
	space := vectorSpace.Get().(*[]simd.Vector)
	defer vectorSpace.Put(space)
	*space = cleared(*space, c.planes()*min(len(c.rows), spanRows))
	for first := 0; first < len(c.controls); first += controlsAtOnce {
		controls := c.controls[first:min(first+controlsAtOnce, len(c.controls))]
		groups := make([]*tallyGroup, (len(controls)+simd.Together-1)/simd.Together)
		for start := 0; start < len(c.rows); start += spanRows {
			end := min(start+spanRows, len(c.rows))
			batches := c.batches(start, end, *space)
			parallel.Ranges(len(controls), simd.Together, func(from, to int) {
				if start == 0 {
					groups[from/simd.Together] = c.newTallyGroup(controls[from:to])
				}
				g := groups[from/simd.Together]
				if c.add(g, controls[from:to], batches); end < len(c.rows) {
					return
				}
				for k := range to - from {
					c.decode(g, k)
					visit(first+from+k, &g.histogram)
				}
				clear(g.columns[:])
				tallyGroups.Put(g)
			})
		}
	}
}

// decode sets a group's histogram to that of one of its controls.
func (c *scanner) decode(g *tallyGroup, k int) {
	h := &g.histogram
	h.sums, h.classes = g.sums[k*allBins*c.width:], slices.Grow(h.classes[:0], len(c.tables))[:len(c.tables)]
	for t, table := range c.tables {
		h.classes[t] = cleared(h.classes[t], len(table.totals))
	}
	for l, coding := range c.codings {
		for code, classes := range coding.classes {
			for i, class := range classes {
				simd.AddCounts((*[allBins]int32)(&h.classes[coding.tables[i]][class]), &g.layers[l].Counts[code][k])
			}
		}
	}
}
