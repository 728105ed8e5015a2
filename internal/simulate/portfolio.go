package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// Portfolio is a large panel of subscribers in 16 true segments, for timing the
// search. Its controls are of the kinds that Accounts has as noise. The first 15
// are the questions of a tree four levels deep, and the rest are irrelevant.
// Renewal follows a static logit, so there are no true parameters to recover.
type Portfolio struct {
	Rows, Months int
	Controls     int // at least 15
}

// PortfolioSegments is the number of true segments in a Portfolio.
const PortfolioSegments = 16

// segmentOf walks the true tree. A missing value passes.
func (Portfolio) segmentOf(controls []float64) int {
	node := 1
	for node < PortfolioSegments {
		k := node - 1
		v := controls[k]
		passes := !(v < 0.25*float64(k%4-2))
		if isText(k) {
			passes = int(v)%2 == 1
		}
		if node *= 2; passes {
			node++
		}
	}
	return node - PortfolioSegments
}

// Table returns the columns id, t, action, price, tenure, truth (the true
// segment) and n_0, n_1, ...
func (p Portfolio) Table(random *rand.Rand) *Table {
	const repricing, vanishing, longest = 0.1, 0.01, 12
	names := []string{"id", "t", "action", "price", "tenure", "truth"}
	own := len(names)
	for k := range p.Controls {
		names = append(names, fmt.Sprint("n_", k))
	}
	t, noise, row := NewTable(names...), make([]float64, p.Controls), make([]float64, len(names))
	for k := range names {
		t.Columns[k] = make([]float64, 0, p.Rows)
		if k >= own && isText(k-own) {
			t.Labels[names[k]] = letters
		}
	}
	t.Labels["action"] = []string{"cancel", "renew"}
	for id := 0; t.Len() < p.Rows; id++ {
		signup, price := random.IntN(p.Months), 8+8*random.Float64()
		for age, stays := 0, true; stays && signup+age < p.Months && t.Len() < p.Rows; age++ {
			row = appendNoise(row[:own], random, noise, age == 0)
			segment, tenure := float64(p.segmentOf(row[own:])), float64(min(age, longest))
			action := 0.0
			if random.Float64()*(1+math.Exp(0.1*(price-12)-0.25*segment-0.03*tenure)) < 1 {
				action = 1
			}
			copy(row, []float64{float64(id), float64(signup + age), action, price, tenure, segment})
			t.Append(row...)
			if stays = action == 1 && random.Float64() > vanishing; random.Float64() < repricing {
				price = 8 + 8*random.Float64()
			}
		}
	}
	return t
}
