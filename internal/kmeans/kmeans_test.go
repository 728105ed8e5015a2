package kmeans

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestClusterFindsSeparateGroups(t *testing.T) {
	random, truth, p := rand.New(rand.NewPCG(1, 1)), Points{2, []float64{-9, 0, 0, 0, 0, 5, 8, 8}}, Points{Dimension: 2}
	for i := range 20_000 {
		p.Values = append(p.Values, truth.At(i % 4)[0]+random.NormFloat64()/2, truth.At(i % 4)[1]+random.NormFloat64()/2)
	}
	if got := p.Cluster(random, 4, Points{}).Sorted(); !floats.EqualApprox(got.Values, truth.Values, 0.05) {
		t.Errorf("centres = %v, want %v", got.Values, truth.Values)
	}
}

func TestClusterMakesNoMoreCentresThanDistinctPoints(t *testing.T) {
	p := Points{1, []float64{3, 1, 3, 1, 1}}
	if got := p.Cluster(rand.New(rand.NewPCG(1, 1)), 4, Points{}).Sorted(); !slices.Equal(got.Values, []float64{1, 3}) {
		t.Errorf("centres = %v", got.Values)
	}
}
