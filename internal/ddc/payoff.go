package ddc

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Payoff is what each action earns.
type Payoff struct {
	Today []Column  // by action
	Later []float64 // by cell and action
}

// payoffs returns what each action earns in a batch, and the mean under the policy.
func (b *batch) payoffs(p Payoff) (each [][]float64, mean []float64) {
	each, mean = make([][]float64, len(p.Today)), b.take(b.size)
	clear(mean)
	for a, c := range p.Today {
		payoff := b.take(b.size)
		for _, r := range b.runs {
			v := p.Later[r.cell*len(each)+a]
			if c.ByCell {
				v += c.Values[r.cell]
			}
			r.fill(payoff, v)
		}
		if !c.ByCell {
			floats.Add(payoff, c.Values[b.first:][:b.size])
		}
		for i, chance := range b.chance[a] {
			mean[i] += chance * payoff[i]
		}
		each[a] = payoff
	}
	return each, mean
}

// CellPayoffs returns the mean under the policy of what each action earns today, by cell.
func (pt *Point) CellPayoffs(today []Column) []float64 {
	means := make([]float64, len(pt.Codes))
	for a, c := range today {
		for s := 0; s < len(means) && c.ByCell; s++ {
			means[s] += pt.Share[s*pt.Actions+a] * c.Values[s]
		}
	}
	if !slices.ContainsFunc(today, func(c Column) bool { return !c.ByCell }) {
		return means
	}
	pt.eachBatch(0, len(means), func(b *batch) {
		for a, c := range today {
			if !c.ByCell {
				weights := b.product(b.chance[a], b.weight)
				for _, r := range b.runs {
					means[r.cell] += r.dot(weights, c.Values[b.first:])
				}
			}
		}
	})
	return means
}

// GroupPayoffs returns the mean of a payoff under the policy, by group.
func (pt *Point) GroupPayoffs(p Payoff) []float64 {
	means := make([]float64, len(pt.Weight))
	pt.eachBatch(0, len(pt.Codes), func(b *batch) {
		_, mean := b.payoffs(p)
		copy(means[b.first:], mean)
	})
	return means
}

// Tilt returns, for each cell, the covariance under the policy of y with a payoff.
func (pt *Point) Tilt(p Payoff) []float64 {
	w := len(pt.Parameters) + pt.Actions
	tilt := make([]float64, len(pt.Codes)*w)
	features, loadings := pt.features()
	pt.eachBatch(0, len(pt.Codes), func(b *batch) {
		weights, mean := b.payoffs(p)
		for a, payoff := range weights {
			for i, chance := range b.chance[a] {
				payoff[i] = b.weight[i] * chance * (payoff[i] - mean[i])
			}
		}
		b.addSums(tilt, w, weights, features, loadings)
	})
	return tilt
}
