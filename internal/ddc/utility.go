// Package ddc is the dynamic discrete choice model: its cells, its law of
// motion, its Bellman equation and their derivatives. docs/model.md has the
// formulas. The estimators and the pricing answers are built on it.
package ddc

import (
	"math"
	"slices"
)

// Known stands in for the parameter of a term that has none.
const Known = -1

// Utility is the flow payoff of each action, as a sum of terms. It is stored in
// model.json.
type Utility struct {
	Parameters []string `json:"parameters"`
	PerSegment []bool   `json:"per_segment"`
	Terms      []Term   `json:"terms"`
}

// Term is a parameter times an expression, in one action's utility.
type Term struct {
	Action    int    `json:"action"`
	Parameter int    `json:"parameter"` // indexes Parameters, or Known
	Input     string `json:"input"`
}

// Inputs lists the distinct expressions of the terms.
func (u *Utility) Inputs() []string {
	var inputs []string
	for _, t := range u.Terms {
		if !slices.Contains(inputs, t.Input) {
			inputs = append(inputs, t.Input)
		}
	}
	return inputs
}

// Layout returns, for each segment and parameter, its place in θ, and θ's length.
// The values of a per-segment parameter are next to each other.
func (u *Utility) Layout(segments int) (places [][]int, size int) {
	places = make([][]int, segments)
	for k := range u.Parameters {
		for s := range places {
			if s == 0 || u.PerSegment[k] {
				size++
			}
			places[s] = append(places[s], size-1)
		}
	}
	return places, size
}

// Coefficients returns, for each segment, what multiplies each term.
func (u *Utility) Coefficients(theta []float64, places [][]int) [][]float64 {
	all := make([][]float64, len(places))
	for s, place := range places {
		all[s] = make([]float64, len(u.Terms))
		for t, term := range u.Terms {
			if all[s][t] = 1; term.Parameter != Known {
				all[s][t] = theta[place[term.Parameter]]
			}
		}
	}
	return all
}

// Softmax sets p to the choice probabilities of the values q, and returns the
// log of the sum of their exponentials. p may be q.
func Softmax(p, q []float64) float64 {
	best := 0
	for a, v := range q {
		if v > q[best] {
			best = a
		}
	}
	top, rest := q[best], 0.0
	for a, v := range q {
		if p[a] = 1; a != best {
			p[a] = math.Exp(v - top)
			rest += p[a]
		}
	}
	scale := 1 / (1 + rest)
	for a := range p {
		p[a] *= scale
	}
	return top + math.Log(1+rest)
}
