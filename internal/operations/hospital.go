package operations

import (
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ddcflow/ddcflow/estimate/mdp"
)

// ward is a pool of beds with its own queue.
type ward struct {
	beds, most int       // most counts patients in beds and waiting; more are turned away
	arrivals   float64   // the mean of a Poisson law
	leaving    float64   // the chance that a bed is freed
	waiting    float64   // the cost for each patient and period
	routing    []float64 // the cost of sending a patient to each ward
}

// TwoWards is the problem of Table 4 in Zhang and Gurvich.
func TwoWards() mdp.Problem {
	return hospital([]ward{{12, 42, 3.5, 0.25, 5, []float64{0, 5}}, {12, 42, 2.8, 0.35, 5, []float64{1, 0}}})
}

// ThreeWards is the problem of their Table 5, where the load is 0.7.
func ThreeWards(load float64) mdp.Problem {
	return hospital([]ward{
		{10, 24, load * 4, 0.4, 10, []float64{0, 5, 2}},
		{10, 24, load * 6, 0.6, 2, []float64{3, 0, 7}},
		{10, 24, load, 0.1, 6, []float64{7, 9, 0}},
	})
}

// FourWards is the problem of their Table 8.
func FourWards() mdp.Problem {
	return hospital([]ward{
		{2, 14, 0.32, 0.2, 10, []float64{0, 5, 2, 1}},
		{3, 15, 1.68, 0.7, 2, []float64{7, 0, 1, 2}},
		{1, 13, 0.4, 0.5, 6, []float64{7, 9, 0, 3}},
		{2, 14, 0.48, 0.3, 6, []float64{1, 2, 3, 0}},
	})
}

// hospital sends waiting patients to free beds in other wards. An after-state is
// the count of each ward once they have moved.
func hospital(wards []ward) mdp.Problem {
	p := mdp.Problem{Discount: discount}
	for _, w := range wards {
		p.States = append(p.States, mdp.Range{Max: w.most})
	}
	p.Step = func(axis, from int, land func(int, float64)) { wards[axis].step(from, land) }
	p.Actions = func(state []int, offer func(float64, []int)) { route(wards, slices.Clone(state), 0, 0, offer) }
	return p
}

func (w ward) step(from int, land func(int, float64)) {
	inBed, arrivals := min(from, w.beds), distuv.Poisson{Lambda: w.arrivals}
	for gone := range inBed + 1 {
		chance, rest := distuv.Binomial{N: float64(inBed), P: w.leaving}.Prob(float64(gone)), 1.0
		for to := from - gone; to < w.most; to++ {
			come := arrivals.Prob(float64(to - from + gone))
			land(to, chance*come)
			rest -= come
		}
		land(w.most, chance*max(rest, 0))
	}
}

// route offers every way to move patients along the pairs of wards from first on.
func route(wards []ward, counts []int, first int, cost float64, offer func(float64, []int)) {
	total := cost
	for k, w := range wards {
		total += w.waiting * float64(max(0, counts[k]-w.beds))
	}
	offer(total, counts)
	for pair := first; pair < len(wards)*len(wards); pair++ {
		if from, to := pair/len(wards), pair%len(wards); counts[from] > wards[from].beds && counts[to] < wards[to].beds {
			counts[from], counts[to] = counts[from]-1, counts[to]+1
			route(wards, counts, pair, cost+wards[from].routing[to], offer)
			counts[from], counts[to] = counts[from]+1, counts[to]-1
		}
	}
}
