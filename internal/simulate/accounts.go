package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// Accounts is a market as a panel, with the controls that make a search hard.
//
// A large account is one whose plan is pro or team. A heavy month has a usage of
// 60 or more, or one that is missing. All other controls are irrelevant.
type Accounts struct {
	Market
	Agents, Months int
	// Noise is the number of irrelevant controls. In turn they are drawn afresh,
	// drift slowly, or are fixed for each agent; some are text, some have gaps.
	Noise int
	// Gaps is the share of heavy months whose usage is missing.
	Gaps float64
}

var (
	plans   = []string{"basic", "free", "pro", "student", "team"}
	letters = []string{"a", "b", "c", "d", "e", "f", "g", "h"} // of the noise that is text
)

// Table returns the columns id, t, action, price, tenure, truth (the true
// segment), plan, usage and n_0, n_1, ...
func (a Accounts) Table(random *rand.Rand) *Table {
	names := []string{"id", "t", "action", "price", "tenure", "truth", "plan", "usage"}
	for k := range a.Noise {
		names = append(names, fmt.Sprint("n_", k))
	}
	t, noise := NewTable(names...), make([]float64, a.Noise)
	t.Labels["action"], t.Labels["plan"] = []string{"cancel", "renew"}, plans
	for k := range noise {
		if isText(k) {
			t.Labels[fmt.Sprint("n_", k)] = letters
		}
	}
	for id, s := range a.Population(random, a.Agents, a.Months) {
		pick := random.Float64()
		for age, d := range s.Life {
			plan, usage, action := []float64{0, 1, 3}[int(3*pick)], 60*random.Float64(), 0.0
			if d.Segment >= 2 {
				plan = []float64{2, 4}[int(2*pick)]
			}
			if d.Segment&1 == 1 {
				if usage = 60 + 40*random.ExpFloat64(); random.Float64() < a.Gaps {
					usage = math.NaN()
				}
			}
			if d.Renews {
				action = 1
			}
			row := []float64{float64(id), float64(s.Signup + 1 + age), action, Prices[d.Level], float64(d.Tenure), float64(d.Segment), plan, usage}
			t.Append(appendNoise(row, random, noise, age == 0)...)
		}
	}
	return t
}

func isText(k int) bool { return k%10 == 9 }

func appendNoise(row []float64, random *rand.Rand, noise []float64, first bool) []float64 {
	const memory = 0.95
	for k := range noise {
		if first || k%3 == 0 {
			noise[k] = random.NormFloat64()
		} else if k%3 == 1 {
			noise[k] = memory*noise[k] + math.Sqrt(1-memory*memory)*random.NormFloat64()
		}
		switch v := noise[k]; {
		case isText(k):
			row = append(row, min(max(math.Floor(2*v+4), 0), 7))
		case k%7 == 6 && v > 1.3:
			row = append(row, math.NaN())
		default:
			row = append(row, v)
		}
	}
	return row
}
