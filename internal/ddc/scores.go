package ddc

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// surprise returns the indicator that an action was taken, less its chance.
func surprise(chance []float64, action, taken int) float64 {
	if action == taken {
		return 1 - chance[action]
	}
	return -chance[action]
}

// Scores visits each group and action that was observed, with the gradient of
// the log of its probability. The slice is reused.
func (pt *Point) Scores(d *Slopes, visit func(group, action int, score []float64)) {
	named, chances := len(pt.Parameters), pt.Chances()
	y, score := make([]float64, named+pt.Actions), make([]float64, pt.Size)
	for s := range pt.Codes {
		for i := int(pt.Start[s]) * pt.Actions; i < int(pt.Start[s+1])*pt.Actions; i++ {
			if pt.Count[i] == 0 {
				continue
			}
			g, taken := i/pt.Actions, i%pt.Actions
			clear(y)
			for a := range pt.Actions {
				y[named+a] = surprise(chances[g*pt.Actions:], a, taken)
			}
			for t, term := range pt.Terms {
				if term.Parameter != Known {
					y[term.Parameter] += y[named+term.Action] * pt.Values[t].At(s, g)
				}
			}
			clear(score)
			pt.Lift(score, d, s, y)
			visit(g, taken, score)
		}
	}
}

// Scorer gives the gradient of each cluster's log-likelihood, corrected for that
// cluster's part in estimating the law of motion and the cell means. It is safe
// for concurrent use.
type Scorer struct {
	*Point
	Clusters int

	clusters []int32 // by decision
	chances  []float64
	inputs   [][]float64 // by term and decision
	places   [][]int     // by cell
	slopes   *Slopes

	// These are set if the agents look ahead.
	exposure Exposure
	counts   *counts
	effects  []float64
	borrowed []borrowedRow // by decision
}

type borrowedRow struct {
	decision, cell int32
	weight         float64
}

// NewScorer takes the moments and slopes of a solution.
func (pt *Point) NewScorer(m *Moments, d *Slopes) (*Scorer, error) {
	s := &Scorer{Point: pt, clusters: pt.Sample.Clusters(), chances: pt.Chances(), slopes: d, places: make([][]int, len(pt.Codes))}
	s.Clusters = int(s.clusters[len(s.clusters)-1]) + 1
	for _, term := range pt.Terms {
		s.inputs = append(s.inputs, pt.Sample.Inputs[term.Input])
	}
	for cell := range s.places {
		s.places[cell] = pt.Places[pt.Segment(cell)]
	}
	if !pt.foresees() {
		return s, nil
	}
	direct, w := mat.NewDense(len(pt.Share), pt.Size, nil), m.Width
	for i := range pt.Share {
		cell, row := i/pt.Actions, direct.RawRowView(i)
		pt.Lift(row, d, cell, m.Spread[(cell*w+len(pt.Parameters)+i%pt.Actions)*w:][:w])
		floats.Scale(-pt.Rows[cell], row)
	}
	var err error
	if s.exposure, err = pt.Expose(pt.V, pt.GroupValues(), direct); err != nil {
		return nil, err
	}
	s.counts, s.effects = pt.counts(), pt.slotEffects(s.exposure)
	pt.eachStandIn(s.exposure, func(decision, cell int32, weight float64) {
		s.borrowed = append(s.borrowed, borrowedRow{decision, cell, weight})
	})
	slices.SortStableFunc(s.borrowed, func(a, b borrowedRow) int { return cmp.Compare(a.decision, b.decision) })
	return s, nil
}

// picks is some rows of a table with their weights.
type picks struct {
	rows    []int32
	weights []float64
}

func (p *picks) add(row int32, weight float64) {
	p.rows, p.weights = append(p.rows, row), append(p.weights, weight)
}

// flush adds them to dst, and forgets them.
func (p *picks) flush(dst, table []float64) {
	simd.Combine(dst, table, p.rows, p.weights)
	p.rows, p.weights = p.rows[:0], p.weights[:0]
}

// Fill sets the rows of dst, each as long as θ, to the scores of the clusters
// from one on.
func (s *Scorer) Fill(dst []float64, first int) {
	const chunk = 1024 // decisions
	clear(dst)
	from, _ := slices.BinarySearch(s.clusters, int32(first))
	end, _ := slices.BinarySearch(s.clusters, int32(first+len(dst)/s.Size))
	scoreOf := func(row int) []float64 { return dst[(int(s.clusters[row])-first)*s.Size:][:s.Size] }
	actions, foresees := s.Actions, s.foresees()
	chances, flows := make([]float64, chunk*actions), make([]float64, chunk)
	var futures, slots, means picks
	for start := from; start < end; start += chunk {
		groups := s.Of[start:min(start+chunk, end)]
		for i, g := range groups { // in a loop of its own, so that the reads overlap
			for a := range actions {
				chances[i*actions+a] = s.chances[int(g)*actions+a]
			}
			if foresees {
				flows[i] = s.exposure.Flow[g]
			}
		}
		for i := range groups {
			row, chance := start+i, chances[i*actions:][:actions]
			score, cell, taken := scoreOf(row), int(s.Cell[row]), int(s.Sample.Action[row])
			for t := range s.Terms {
				if term := &s.Terms[t]; term.Parameter != Known {
					score[s.places[cell][term.Parameter]] += surprise(chance, term.Action, taken) * s.inputs[t][row]
				}
			}
			if !foresees {
				continue
			}
			for a := 1; a < actions; a++ {
				futures.add(int32(cell*actions+a), surprise(chance, a, taken))
			}
			for _, slot := range s.counts.of(s.law.kindOf[row]) {
				slots.add(slot, 1)
			}
			if s.averages(cell) {
				means.add(int32(cell), (flows[i]-s.exposure.Total[cell])/s.Rows[cell])
			}
			if i+1 == len(groups) || s.clusters[row+1] != s.clusters[row] {
				futures.flush(score, s.slopes.Future)
				slots.flush(score, s.effects)
				means.flush(score, s.exposure.Mean.RawMatrix().Data)
			}
		}
	}
	at, _ := slices.BinarySearchFunc(s.borrowed, int32(from), func(b borrowedRow, row int32) int { return cmp.Compare(b.decision, row) })
	for ; at < len(s.borrowed) && int(s.borrowed[at].decision) < end; at++ {
		b := s.borrowed[at]
		floats.AddScaled(scoreOf(int(b.decision)), b.weight, s.exposure.Mean.RawRowView(int(b.cell)))
	}
}
