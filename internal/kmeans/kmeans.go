// Package kmeans clusters points by Lloyd's algorithm, from the seeding of Arthur
// and Vassilvitskii (2007). Its results do not depend on the number of cores.
package kmeans

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Points are vectors of one length.
type Points struct {
	Dimension int       `json:"dimension"`
	Values    []float64 `json:"values"`
}

// Len returns the number of points.
func (p Points) Len() int { return len(p.Values) / p.Dimension }

// At returns a point, which is not a copy.
func (p Points) At(i int) []float64 { return p.Values[i*p.Dimension:][:p.Dimension] }

// Pick returns a copy of some points.
func (p Points) Pick(places []int32) Points {
	picked := Points{p.Dimension, make([]float64, 0, len(places)*p.Dimension)}
	for _, i := range places {
		picked.Values = append(picked.Values, p.At(int(i))...)
	}
	return picked
}

// Sorted returns the points in order of the sum of their coordinates.
func (p Points) Sorted() Points {
	order := make([]int32, p.Len())
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(floats.Sum(p.At(int(a))), floats.Sum(p.At(int(b)))) })
	return p.Pick(order)
}

func squaredDistance(a, b []float64) (sum float64) {
	for j, v := range a {
		sum += (v - b[j]) * (v - b[j])
	}
	return sum
}

// Assign returns the nearest centre of each point, and the first among equals.
func (p Points) Assign(centres Points) []int32 {
	of := make([]int32, p.Len())
	parallel.Ranges(len(of), 1+100_000/len(centres.Values), func(from, to int) {
		for i := from; i < to; i++ {
			point, least := p.At(i), math.Inf(1)
			for c := range centres.Len() {
				if d := squaredDistance(point, centres.At(c)); d < least {
					of[i], least = int32(c), d
				}
			}
		}
	})
	return of
}

// Means returns the mean of each of k clusters that is not empty.
func (p Points) Means(of []int32, k int) Points {
	sums, sizes := Points{p.Dimension, make([]float64, k*p.Dimension)}, make([]float64, k)
	for i, c := range of {
		floats.Add(sums.At(int(c)), p.At(i))
		sizes[c]++
	}
	var filled []int32
	for c, size := range sizes {
		if size > 0 {
			floats.Scale(1/size, sums.At(c))
			filled = append(filled, int32(c))
		}
	}
	return sums.Pick(filled)
}

// Cluster returns up to k centres, and fewer if the points are too alike. It
// keeps the centres in start, which may be empty, as its first seeds. Past some
// thousands of points it works on a sample.
func (p Points) Cluster(random *rand.Rand, k int, start Points) Points {
	const leastSample, perCentre, maxRounds, settled = 10_000, 20, 50, 1000
	if size := max(leastSample, perCentre*k); p.Len() > size {
		sample := make([]int32, size)
		for i := range sample {
			sample[i] = int32(random.IntN(p.Len()))
		}
		p = p.Pick(sample)
	}
	centres := p.seed(random, k, start)
	var before []int32
	for range maxRounds {
		of, moved := p.Assign(centres), 0
		for i := range of {
			if before == nil || of[i] != before[i] {
				moved++
			}
		}
		if centres, before = p.Means(of, centres.Len()), of; moved*settled <= len(of) {
			break
		}
	}
	return centres
}

// seed draws each new centre in proportion to its squared distance from the
// others, as the best of a few draws.
func (p Points) seed(random *rand.Rand, k int, start Points) Points {
	const draws, alike = 3, 1e-18
	centres := Points{p.Dimension, slices.Clone(start.Values)}
	if len(centres.Values) == 0 {
		centres.Values = slices.Clone(p.At(random.IntN(p.Len())))
	}
	gaps, running, trial, best := make([]float64, p.Len()), make([]float64, p.Len()), make([]float64, p.Len()), make([]float64, p.Len())
	for i, c := range p.Assign(centres) {
		gaps[i] = squaredDistance(p.At(i), centres.At(int(c)))
	}
	for centres.Len() < k && floats.Max(gaps) > alike {
		floats.CumSum(running, gaps)
		chosen, least := 0, math.Inf(1)
		for range draws {
			drawn, _ := slices.BinarySearch(running, (1-random.Float64())*running[len(running)-1])
			for i, gap := range gaps {
				trial[i] = min(gap, squaredDistance(p.At(i), p.At(drawn)))
			}
			if sum := floats.Sum(trial); sum < least {
				chosen, least, best, trial = drawn, sum, trial, best
			}
		}
		centres.Values, gaps, best = append(centres.Values, p.At(chosen)...), best, gaps
	}
	return centres
}
