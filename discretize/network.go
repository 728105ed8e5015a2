package discretize

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/fault"
)

// Network sets up the networks of Deep PQR. Zero values are defaults.
type Network struct {
	// Hidden has the width of each hidden layer. The default is 32 and 32.
	Hidden []int `yaml:"hidden"`
	// Epochs limits one training, which held-out agents stop earlier. The default is 100.
	Epochs int `yaml:"epochs"`
	// Batch is the number of decisions in one step. The default is 128.
	Batch int `yaml:"batch"`
	// LearningRate defaults to 0.005.
	LearningRate float64 `yaml:"learning_rate"`
	// Iterations limits the fitted iteration of the anchor's Q. The default is 200.
	Iterations int `yaml:"iterations"`
	// Clip is the least probability whose logarithm is taken. The default is 0.0001.
	Clip float64 `yaml:"clip"`
}

// Check reports a fault in the settings, which stand under key.
func (n Network) Check(key string) error {
	const mostLayers, widest = 8, 1024
	switch {
	case len(n.Hidden) > mostLayers || slices.ContainsFunc(n.Hidden, func(width int) bool { return width < 1 || width > widest }):
		return fault.At(key+".hidden", "lists up to %d widths, each from 1 to %d", mostLayers, widest)
	case n.Epochs < 0:
		return fault.At(key+".epochs", "cannot be negative")
	case n.Batch < 0:
		return fault.At(key+".batch", "cannot be negative")
	case n.Iterations < 0:
		return fault.At(key+".iterations", "cannot be negative")
	case math.IsNaN(n.LearningRate) || n.LearningRate < 0 || n.LearningRate > 0.1:
		return fault.At(key+".learning_rate", "is above 0, and at most 0.1")
	case math.IsNaN(n.Clip) || n.Clip < 0 || n.Clip > 0.1:
		return fault.At(key+".clip", "is above 0, and at most 0.1")
	}
	return nil
}

// Problem is what SAmQ needs to know of the model that its segments are for.
// The pipeline fills it in from the choice and estimate sections.
type Problem struct {
	// Anchor is the action whose reward is known.
	Anchor string
	// Reward is that reward, as an expression. The default is 0.
	Reward   string
	Discount float64
	// PerSegment says that some parameter has a value for each segment, so that
	// each must take every action.
	PerSegment bool
	// Seed fixes every random draw.
	Seed uint64
}
