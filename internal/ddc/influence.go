package ddc

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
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
	e := Exposure{Total: total, Flow: flow, Future: direct, Mean: mat.NewDense(pt.Solved, n, nil)}
	pt.System()
	err := pt.eachSystem(n, func(k int) error {
		mean, err := pt.Adjoint(mat.Col(nil, k, direct))
		if err == nil {
			e.Mean.SetCol(k, mean)
		}
		return err
	})
	for i, share := range pt.Share[:pt.Solved*pt.Actions] {
		floats.AddScaled(direct.RawRowView(i), share, e.Mean.RawRowView(i/pt.Actions))
	}
	return e, err
}

// GroupValues returns log Σ exp q for each group.
func (pt *Point) GroupValues() []float64 {
	values := make([]float64, len(pt.Weight))
	for s := range pt.Codes {
		for g := int(pt.Start[s]); g < int(pt.Start[s+1]); g++ {
			a := floats.MaxIdx(pt.Chance[g*pt.Actions:][:pt.Actions])
			values[g] = pt.flow[g*pt.Actions+a] + pt.Future[s*pt.Actions+a] - math.Log(pt.Chance[g*pt.Actions+a])
		}
	}
	return values
}

// Influence adds to each cluster's row of dst the first-order effect of that
// cluster's data on the quantities, through the law of motion and the cell means.
// If dst has fewer rows than there are clusters, they share them in turn.
func (pt *Point) Influence(dst *mat.Dense, e Exposure) {
	if pt.law == nil || pt.Discount == 0 {
		return
	}
	rows, n := dst.Dims()
	effects := pt.tallyEffects(e, n)
	for row, cluster := range pt.Sample.Clusters() {
		sum := dst.RawRowView(int(cluster) % rows)
		for f, factor := range pt.law.factors {
			if id := int(factor.rowTally[row]); id >= 0 {
				floats.Add(sum, effects[f][id*n:][:n])
			}
		}
		if s := int(pt.Cell[row]); s < pt.Solved && pt.Start[s+1]-pt.Start[s] > 1 {
			floats.AddScaled(sum, (e.Flow[pt.Of[row]]-e.Total[s])/pt.Rows[s], e.Mean.RawRowView(s))
		}
	}
	if pt.Coarsened() {
		pt.standInInfluence(dst, e)
	}
}

// standInInfluence covers the cell means of a grid, which rest mostly on stand-ins.
func (pt *Point) standInInfluence(dst *mat.Dense, e Exposure) {
	rows, _ := dst.Dims()
	clusters, sizes := pt.Sample.Clusters(), make([]float64, pt.Solved)
	for _, s := range pt.standIns.cells {
		sizes[s]++
	}
	for i, s := range pt.standIns.cells {
		if pt.Start[s+1]-pt.Start[s] > 1 {
			sum := dst.RawRowView(int(clusters[pt.standIns.decisions[i]]) % rows)
			floats.AddScaled(sum, (e.Flow[pt.of[len(pt.Cell)+i]]-e.Total[s])/sizes[s], e.Mean.RawRowView(int(s)))
		}
	}
}

// tallyEffects returns, for each factor, the effect of one more decision in each tally.
func (pt *Point) tallyEffects(e Exposure, n int) [][]float64 {
	l := pt.law
	slopes := map[*pool][]float64{}          // by move and quantity
	pools := make([][]*pool, len(l.factors)) // in a fixed order
	given := make([][]float64, len(l.factors))
	for i := range len(pt.Codes) * pt.Actions {
		code, a := pt.Codes[i/pt.Actions], i%pt.Actions
		if pt.Sample.Table.Terminal[a] {
			continue
		}
		pt.meansGivenOutcome(given, code, a, e.Total)
		for f, factor := range l.factors {
			parts, means := factor.mix(l.origin(code, a), a), [2]float64{}
			for j, o := range l.outcomes[f] {
				means[o.part] += parts[o.part].chances[o.index] * given[f][j]
			}
			for j, o := range l.outcomes[f] {
				p := parts[o.part]
				if len(p.members) == 0 {
					continue
				}
				if slopes[p.pool] == nil {
					slopes[p.pool], pools[f] = make([]float64, len(p.moves)*n), append(pools[f], p.pool)
				}
				scale := pt.Discount * p.weight * (given[f][j] - means[o.part]) / p.n
				floats.AddScaled(slopes[p.pool][o.index*n:][:n], scale, e.Future.RawRowView(i))
			}
		}
	}
	effects := make([][]float64, len(l.factors))
	for f, factor := range l.factors {
		effects[f] = make([]float64, len(factor.tallies)*n)
		for _, p := range pools[f] {
			for _, id := range p.members {
				at, _ := slices.BinarySearch(p.moves, factor.tallies[id].move)
				floats.Add(effects[f][int(id)*n:][:n], slopes[p][at*n:][:n])
			}
		}
	}
	return effects
}

// meansGivenOutcome sets given to the expected next value, given each outcome
// of each factor.
func (pt *Point) meansGivenOutcome(given [][]float64, code Code, action int, value []float64) {
	l, ready := pt.law, false
	prepare := func() {
		for f := range given {
			given[f] = append(given[f][:0], make([]float64, len(l.outcomes[f]))...)
		}
		ready = true
	}
	pt.successors(code, action, func(to Code, chance float64) {
		if !ready {
			prepare()
		}
		v := chance * value[pt.index[to]]
		for f, j := range l.picks {
			given[f][j] += v / l.outcomes[f][j].chance
		}
	})
	if !ready {
		prepare()
	}
}

// ScoreInfluence returns each cluster's score, corrected for that cluster's part in
// estimating the law of motion and the cell means.
func (pt *Point) ScoreInfluence(m *Moments, d *Slopes) (*mat.Dense, error) {
	scores := pt.clusterScores(d)
	if pt.law == nil || pt.Discount == 0 {
		return scores, nil
	}
	direct, w := mat.NewDense(len(pt.Share), pt.Size, nil), m.Width
	for i := range pt.Share {
		s, row := i/pt.Actions, direct.RawRowView(i)
		pt.Lift(row, d, s, m.Spread[(s*w+len(pt.Parameters)+i%pt.Actions)*w:][:w])
		floats.Scale(-pt.Rows[s], row)
	}
	e, err := pt.Expose(pt.V, pt.GroupValues(), direct)
	if err != nil {
		return nil, err
	}
	pt.Influence(scores, e)
	return scores, nil
}
