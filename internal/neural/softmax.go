package neural

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Softmax sets the probabilities of some scores, and returns the log of the sum of
// their exponentials.
func Softmax(chance, scores []float64) float64 {
	top, sum := floats.Max(scores), 0.0
	for a, v := range scores {
		chance[a] = math.Exp(v - top)
		sum += chance[a]
	}
	for a := range chance {
		chance[a] /= sum
	}
	return top + math.Log(sum)
}
