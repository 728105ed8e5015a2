package discretize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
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

// switches lists rows whose segment turns on a question, with the segment that
// it gives them and the one that it would with the other answer.
type switches struct {
	rows, from, to []int32
	ends           [2][segment.TileRows]int32 // by answer, for the latest tile
}

// find adds those among the rows of one tile.
func (s *switches) find(root *node, q *question, place int, among segment.Tile) {
	var turning segment.Tile
	root.forks(place, among, q, func(no, yes int32, rows segment.Tile) {
		rows.Label(s.ends[0][:], no)
		rows.Label(s.ends[1][:], yes)
		for w, word := range &rows {
			turning[w] |= word
		}
	})
	s.rows = turning.Append(s.rows, place)
	for _, row := range s.rows[len(s.from):] {
		answer, i := segment.Bit(q.yes.Has(row)), row%segment.TileRows
		s.from, s.to = append(s.from, s.ends[answer][i]), append(s.to, s.ends[1-answer][i])
	}
}

// settle visits each row with how much better its other segment explains it, and empties the list.
func (j *judge) settle(s *switches, visit func(row int32, t tally)) {
	c := j.model.chooser()
	defer c.release()
	var cells [blockRows]int32
	var gains [blockRows]float64
	for at := 0; at < len(s.rows); at += blockRows {
		rows, from, to := s.rows[at:min(at+blockRows, len(s.rows))], s.from[at:], s.to[at:]
		c.load(&j.model.decisions, rows)
		c.predictEach(j.table, from)
		copy(gains[:], c.chosen)
		c.predictEach(j.table, to)
		for i := range rows {
			gains[i] = math.Log(c.chosen[i] / gains[i])
		}
		for k, law := range j.laws {
			size := j.outcomes[k].size()
			for i, cell := range j.outcomes[k].cells(cells[:], rows, j.kin) {
				gains[i] += law[int(to[i])*size+int(cell)] - law[int(from[i])*size+int(cell)]
			}
		}
		for i, row := range rows {
			if j.held != nil && j.held.Has(row) {
				visit(row, tally{held: gains[i]})
			} else {
				visit(row, tally{training: gains[i]})
			}
		}
	}
	s.rows, s.from, s.to = s.rows[:0], s.from[:0], s.to[:0]
}

// tallies weighs a change of answer for the rows in some bins. Those in a
// window's mixed bins come one by one, and the others summed by bin.
func (j *judge) tallies(q *question, bins *binSet, w *window) (byBin *[allBins]tally, single []stake) {
	control := j.controls[q.Control]
	among := control.rowsIn(bins)
	sums := make([][allBins]tally, (len(among)+tileGrain-1)/tileGrain)
	singles := make([][][]stake, len(sums))
	parallel.Ranges(len(among), tileGrain, func(first, last int) {
		s, part := new(switches), first/tileGrain
		for place := first; place < last; place++ {
			if s.find(j.root, q, place, among[place]); len(s.rows) < blockRows && place+1 < last {
				continue
			}
			var found []stake
			j.settle(s, func(row int32, t tally) {
				if bin := control.bins[row]; w == nil || !w.mixed(bin) {
					sums[part][bin].add(t)
					return
				}
				if found == nil {
					found = make([]stake, 0, len(s.rows))
				}
				found = append(found, stake{w.value(row), t})
			})
			singles[part] = append(singles[part], found)
		}
	})
	byBin = new([allBins]tally)
	for part := range sums {
		for bin, t := range &sums[part] {
			byBin[bin].add(t)
		}
	}
	room := make([]stake, 2*allBins) // for what the caller adds
	single = slices.Concat(append(slices.Concat(singles...), room)...)
	return byBin, single[:len(single)-len(room)]
}
