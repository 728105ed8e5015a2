package ddc

import "gonum.org/v1/gonum/floats"

// Moments summarise, for each cell, the vector y of an action: what multiplies
// each named parameter in its utility, and then an indicator of the action. The
// derivative of q is linear in y, so these give all the likelihood's derivatives.
type Moments struct {
	Width    int       // of y
	Mean     []float64 // under the policy
	Spread   []float64 // covariance under the policy, averaged over rows; Width² to a cell
	Residual []float64 // observed less expected, summed over decisions; 0 in a scenario
}

// feature is the indicator of an action, times an input that varies within cells.
// In any one cell y is linear in the features, so only theirs take a pass over the groups.
type feature struct {
	action int
	values []float64 // by group, or nil for the indicator itself
}

func (f feature) in(b *batch) []float64 {
	if f.values == nil {
		return nil
	}
	return f.values[b.first:][:b.size]
}

// loading adds a feature to one place of y.
type loading struct {
	place, feature int
	byCell         []float64 // its factor, or nil for 1
}

func (l loading) in(cell int) float64 {
	if l.byCell == nil {
		return 1
	}
	return l.byCell[cell]
}

// features begins with the indicators.
func (p *Problem) features() (features []feature, loadings []loading) {
	for a := range p.Actions {
		features, loadings = append(features, feature{action: a}), append(loadings, loading{place: len(p.Parameters) + a, feature: a})
	}
	for t, term := range p.Terms {
		switch c := p.Values[t]; {
		case term.Parameter == Known:
		case c.ByCell:
			loadings = append(loadings, loading{term.Parameter, term.Action, c.Values})
		default:
			features, loadings = append(features, feature{term.Action, c.Values}), append(loadings, loading{place: term.Parameter, feature: len(features)})
		}
	}
	return features, loadings
}

// others returns, for each action, the chance of any other. Unlike 1 less its
// own, that keeps its digits where the action is nearly certain.
func (b *batch) others() [][]float64 {
	if len(b.chance) == 2 {
		return [][]float64{b.chance[1], b.chance[0]}
	}
	others := make([][]float64, len(b.chance))
	for a := range others {
		others[a] = b.take(b.size)
		clear(others[a])
		for other, chance := range b.chance {
			if other != a {
				floats.Add(others[a], chance)
			}
		}
	}
	return others
}

// Moments computes the moments of every cell.
func (pt *Point) Moments() *Moments {
	cells, w := len(pt.Codes), len(pt.Parameters)+pt.Actions
	m := &Moments{Width: w, Mean: make([]float64, cells*w), Spread: make([]float64, cells*w*w), Residual: make([]float64, cells*w)}
	features, loadings := pt.features()
	n := len(features)
	pt.eachBatch(0, cells, func(b *batch) {
		others, covariance, factors := b.others(), b.take(n*n), b.take(len(loadings))
		type vectors struct{ taken, passed, weighted []float64 }
		v := make([]vectors, n)
		for k, f := range features {
			taken := b.product(b.chance[f.action], f.in(b))
			v[k] = vectors{taken, b.product(others[f.action], f.in(b)), b.product(taken, b.weight)}
		}
		for _, r := range b.runs {
			for k, f := range features {
				for l, g := range features[:k+1] {
					if f.action == g.action {
						covariance[k*n+l] = r.dot(v[k].weighted, v[l].passed)
					} else {
						covariance[k*n+l] = -r.dot(v[k].weighted, v[l].taken)
					}
					covariance[l*n+k] = covariance[k*n+l]
				}
			}
			for k, l := range loadings {
				factors[k] = l.in(r.cell)
			}
			for k, l := range loadings {
				m.Mean[r.cell*w+l.place] += factors[k] * r.dot(v[l.feature].taken, b.weight)
				spread, row := m.Spread[(r.cell*w+l.place)*w:][:w], covariance[l.feature*n:][:n]
				for j := range loadings {
					spread[loadings[j].place] += factors[k] * factors[j] * row[loadings[j].feature]
				}
			}
		}
		if pt.Count != nil {
			b.addSums(m.Residual, w, pt.surprises(b, others), features, loadings)
		}
	})
	return m
}

// surprises returns how often each action was taken, less how often it was expected.
func (pt *Point) surprises(b *batch, others [][]float64) [][]float64 {
	actions, surprises := pt.Actions, make([][]float64, pt.Actions)
	counts, all := pt.Count[b.first*actions:][:b.size*actions], b.take(b.size)
	clear(all)
	for a := range actions {
		for i := range all {
			all[i] += counts[i*actions+a]
		}
	}
	for a := range surprises {
		surprise, chance, other := b.take(b.size), b.chance[a], others[a]
		for i := range surprise {
			n := counts[i*actions+a]
			surprise[i] = n*other[i] - (all[i]-n)*chance[i]
		}
		surprises[a] = surprise
	}
	return surprises
}

// addSums adds to each cell's row of dst the sum of y over its groups and
// actions, under some weights for each action.
func (b *batch) addSums(dst []float64, width int, weights [][]float64, features []feature, loadings []loading) {
	ones, sums := b.take(b.size), b.take(len(features))
	run{to: b.size}.fill(ones, 1)
	for _, r := range b.runs {
		for k, f := range features {
			values := ones
			if f.values != nil {
				values = f.in(b)
			}
			sums[k] = r.dot(weights[f.action], values)
		}
		for _, l := range loadings {
			dst[r.cell*width+l.place] += l.in(r.cell) * sums[l.feature]
		}
	}
}
