package ddc

import (
	"math"

	"github.com/ddcflow/ddcflow/internal/panel"
)

// Comparison is one model's lead over another in log-likelihood per decision,
// on the decisions that both predict.
type Comparison struct {
	Rows     int
	Lead     float64
	StdError float64 // clustered by agent
}

// Compare takes each model's log-likelihoods by row of the table. With a nil second
// one, the lead is the first one's mean.
func Compare(s *panel.Sample, first, second []float64) Comparison {
	clusters := s.Clusters()
	sums, sizes := make([]float64, clusters[len(clusters)-1]+1), make([]float64, clusters[len(clusters)-1]+1)
	var c Comparison
	for i, row := range s.Rows {
		lead := first[row]
		if second != nil {
			lead -= second[row]
		}
		if !math.IsNaN(lead) {
			sums[clusters[i]] += lead
			sizes[clusters[i]]++
			c.Rows, c.Lead = c.Rows+1, c.Lead+lead
		}
	}
	n := float64(max(c.Rows, 1))
	c.Lead /= n
	for g, sum := range sums {
		gap := sum - sizes[g]*c.Lead
		c.StdError += gap * gap
	}
	c.StdError = math.Sqrt(c.StdError) / n
	return c
}

// Behind reports whether the first model loses by more than a margin, and by
// more than chance.
func (c Comparison) Behind(margin float64) bool { return c.Lead < -margin && c.Lead < -3*c.StdError }
