package discretize

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// Gains in log-likelihood for which a question is changed. A fresh tree takes
// any real one; an earlier tree needs one that held-out agents repeat.
const (
	polishBar     = 0.5
	movePolishBar = 6
	heldPolishBar = 3
)

// judge says how well each segment would explain a row.
type judge struct {
	*search
	table    []float64 // the segments' coefficients
	outcomes []outcome
	laws     [][]float64 // by outcome: log-probability, by segment and cell
}

func (s *search) newJudge() *judge {
	j := &judge{search: s, table: s.coefficients(), outcomes: s.outcomes()}
	j.laws = make([][]float64, len(j.outcomes))
	parallel.Ranges(len(j.laws), 1, func(i, _ int) { j.laws[i] = s.law(&j.outcomes[i]) })
	return j
}

// law shrinks each segment's frequencies toward those of all, and those toward even ones.
func (s *search) law(o *outcome) []float64 {
	const strength = 20 // rows' worth of the wider law behind each narrower one
	shrink := func(counts, prior []float64) {
		total := strength + floats.Sum(counts)
		for v := range counts {
			counts[v] = (counts[v] + strength*prior[v]) / total
		}
	}
	size := o.size()
	pooled, law := make([]float64, size), make([]float64, len(s.parts)*size)
	var space [blockRows]int32
	for block := range slices.Chunk(s.all, blockRows) {
		of := s.of[block[0]:]
		for i, cell := range o.cells(space[:], block, s.kin) {
			law[int(of[i])*size+int(cell)]++
		}
	}
	for own := range slices.Chunk(law, size) {
		floats.Add(pooled, own)
	}
	seen := slices.Clone(pooled)
	even := slices.Repeat([]float64{1 / float64(o.values)}, o.values)
	for counts := range slices.Chunk(pooled[1:], o.values) {
		shrink(counts, even)
	}
	for own := range slices.Chunk(law, size) {
		for at := 1; at < size; at += o.values {
			shrink(own[at:][:o.values], pooled[at:])
		}
		for cell, p := range own {
			if own[cell] = 0; cell > 0 && seen[cell] > 0 {
				own[cell] = math.Log(p)
			}
		}
	}
	return law
}

// tally is the gain from changing some rows' answers, among the rows that
// propose the change and those that judge it.
type tally struct{ training, held float64 }

func (t *tally) add(other tally) { t.training, t.held = t.training+other.training, t.held+other.held }

// stake is the tally of the rows that have some value.
type stake struct {
	value float64
	tally
}

// weighRows sets how much better each of a block of rows is explained in one
// segment than in another.
func (j *judge) weighRows(c *chooser, rows, from, to []int32, gains []float64) {
	var space [blockRows]int32
	c.load(rows)
	c.predictEach(j.table, from)
	copy(gains, c.chosen)
	c.predictEach(j.table, to)
	for i := range rows {
		gains[i] = math.Log(c.chosen[i] / gains[i])
	}
	for k, law := range j.laws {
		size := j.outcomes[k].size()
		for i, cell := range j.outcomes[k].cells(space[:], rows, j.kin) {
			gains[i] += law[int(to[i])*size+int(cell)] - law[int(from[i])*size+int(cell)]
		}
	}
}

// movable lists those of some rows, in a range of tiles, whose segment turns on
// a question, with the segment that it gives them and the one that it would
// with the other answer.
func (j *judge) movable(q *question, among segment.Set, first, last int) (rows, from, to []int32) {
	var ends [2][segment.TileRows]int32 // by answer
	for place := first; place < last; place++ {
		var turning segment.Tile
		j.root.forks(place, among[place], q, func(no, yes int32, rows segment.Tile) {
			rows.Label(ends[0][:], no)
			rows.Label(ends[1][:], yes)
			for w, word := range &rows {
				turning[w] |= word
			}
		})
		rows = turning.Append(rows, place)
		for _, row := range rows[len(from):] {
			answer, i := segment.Bit(q.yes.Has(row)), row%segment.TileRows
			from, to = append(from, ends[answer][i]), append(to, ends[1-answer][i])
		}
	}
	return rows, from, to
}

// tallies weighs a change of answer for the rows in some bins. Those in a
// window's mixed bins come one by one, and the others summed by bin.
func (j *judge) tallies(q *question, bins *binSet, w *window) (byBin *[allBins]tally, single []stake) {
	control := j.controls[q.Control]
	among := control.rowsIn(bins)
	parts := make([]struct {
		byBin  [allBins]tally
		single []stake
	}, (len(among)+tileGrain-1)/tileGrain)
	parallel.Ranges(len(among), tileGrain, func(first, last int) {
		c, part := j.model.chooser(), &parts[first/tileGrain]
		defer c.release()
		rows, from, to := j.movable(q, among, first, last)
		var gains [blockRows]float64
		for at := 0; at < len(rows); at += blockRows {
			block := rows[at:min(at+blockRows, len(rows))]
			j.weighRows(c, block, from[at:], to[at:], gains[:])
			for i, row := range block {
				t := tally{training: gains[i]}
				if j.held != nil && j.held.Has(row) {
					t = tally{held: gains[i]}
				}
				if bin := control.bins[row]; w != nil && w.mixed(bin) {
					part.single = append(slices.Grow(part.single, len(rows)-at-i), stake{w.value(row), t})
				} else {
					part.byBin[bin].add(t)
				}
			}
		}
	})
	byBin, count := new([allBins]tally), 0
	for i := range parts {
		count += len(parts[i].single)
	}
	single = make([]stake, 0, count+2*allBins)
	for i := range parts {
		for bin, t := range &parts[i].byBin {
			byBin[bin].add(t)
		}
		single = append(single, parts[i].single...)
	}
	return byBin, single
}

func (j *judge) accepts(t tally) bool {
	if j.held == nil {
		return t.training > polishBar
	}
	return t.training > movePolishBar && t.held > heldPolishBar
}

// polish corrects each question in the light of the segments found since it was
// chosen, and moves a threshold from a bin's edge to its exact place. It
// reports whether any changed.
func (s *search) polish() (moved bool) {
	var j *judge
	for _, q := range s.root.questions() {
		if j == nil {
			j = s.newJudge()
		}
		if slices.ContainsFunc(s.root.questions(), func(other *question) bool { return other != q && other.equals(q.Test) }) {
			continue // another has just joined it
		}
		t := j.moveGroups(q)
		if q.AtLeast != nil {
			t.AtLeast = j.moveThreshold(q)
		}
		if q.equals(t) {
			continue
		}
		before := *q
		if *q = *s.ask(t); s.viable(s.root) {
			moved = true
		} else {
			*q = before
		}
	}
	if moved {
		s.root.shareQuestions()
		s.refresh()
	}
	return moved
}

// moveGroups sends the missing values, and each label, to the side they fit.
func (j *judge) moveGroups(q *question) segment.Test {
	t, control := q.Test, j.controls[q.Control]
	if !control.Gaps && control.Kind != segment.Text {
		return t
	}
	groups := binsBetween(0, len(control.labels)-1)
	groups[missingBin] = true
	tallies, _ := j.tallies(q, groups, nil)
	t.Missing, t.In = t.Missing != j.accepts(tallies[missingBin]), slices.Clone(t.In)
	for bin, label := range control.labels {
		if i := slices.Index(t.In, label); !j.accepts(tallies[bin]) {
			continue
		} else if i < 0 {
			t.In = append(t.In, label)
		} else {
			t.In = slices.Delete(t.In, i, i+1)
		}
	}
	slices.SortFunc(t.In, scalar.CompareNames)
	return t
}

// stakes returns, by value, what is to be gained in some neighbouring bins. It
// leaves out most values whose rows keep their segments whatever the threshold,
// but not the outermost, nor those next to one of the rivals' thresholds.
func (j *judge) stakes(q *question, w *window, near *binSet, rivals []float64) (stakes []stake, bins []uint8) {
	byBin, stakes := j.tallies(q, near, w)
	for _, bin := range w.of.occupied {
		if near[bin] {
			bins, stakes = append(bins, bin), append(stakes, stake{w.least[bin], byBin[bin]}, stake{value: w.most[bin]})
		}
	}
	for _, rival := range rivals {
		if below, above := w.around(rival, bins); !math.IsInf(below, 0) && !math.IsInf(above, 0) {
			stakes = append(stakes, stake{value: below}, stake{value: above})
		}
	}
	return sortedBy(stakes, func(s stake) float64 { return s.value }), bins
}

// moveThreshold finds the best cut within a few bins of a question's own.
func (j *judge) moveThreshold(q *question) *float64 {
	var rivals []float64
	for _, other := range j.root.questions() {
		if other != q && other.Control == q.Control && other.AtLeast != nil {
			rivals = append(rivals, *other.AtLeast)
		}
	}
	control := j.controls[q.Control]
	at, reach := sort.SearchFloat64s(control.edges, *q.AtLeast), control.reach()
	w := j.window(control, binOf(control.edges, *q.AtLeast))
	stakes, bins := j.stakes(q, w, binsBetween(at-reach+1, at+reach), rivals)
	first := sort.Search(len(stakes), func(i int) bool { return stakes[i].value >= *q.AtLeast })
	var best, up, down tally
	var threshold float64
	var shared bool
	// consider weighs a cut between two neighbouring values. One that the tree also
	// makes elsewhere is preferred, as it is when splitting.
	consider := func(t tally, above int) {
		low, high := stakes[above-1].value, stakes[above].value
		rival := slices.IndexFunc(rivals, func(v float64) bool { return low < v && v <= high })
		if rival >= 0 {
			t.training, high = t.training+reuseBonus, rivals[rival]
		} else if above > first {
			high = math.Nextafter(low, high) // the next value may be one that was left out
		}
		if low < high && t.training > best.training {
			best, threshold, shared = t, high, rival >= 0
		}
	}
	for i := first; i+1 < len(stakes); i++ {
		up.add(stakes[i].tally)
		consider(up, i+1)
	}
	for i := first - 1; i > 0; i-- {
		down.add(stakes[i].tally)
		consider(down, i)
	}
	if !j.accepts(best) {
		return q.AtLeast
	}
	if !shared {
		_, threshold = w.around(threshold, bins)
	}
	return &threshold
}
