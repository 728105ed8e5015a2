package segment

import (
	"errors"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/kmeans"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/pqr"
)

// Clusters gives a row the segment whose centre is nearest to its Q-vector.
type Clusters struct {
	// Model reads the partition's controls, and then Others.
	Model  *pqr.Model `json:"model"`
	Others []Control  `json:"others,omitempty"`
	// Probes are typical values of the others' encoded inputs. A Q-vector has each
	// action's Q at each probe, so it depends on the controls alone, and segments
	// cannot take over what the state and utility are there to explain.
	Probes       [][]float64   `json:"probes"`
	Centres      kmeans.Points `json:"centres"`
	Descriptions []string      `json:"descriptions"`
}

func (c *Clusters) check(controls, segments int) error {
	damaged := errors.New("the clusters are damaged")
	if c.Model == nil {
		return damaged
	}
	if err := c.Model.Check(controls + len(c.Others)); err != nil {
		return err
	}
	width := c.Model.Encoder[controls:].Width()
	if len(c.Probes) == 0 || slices.ContainsFunc(c.Probes, func(probe []float64) bool { return len(probe) != width }) ||
		c.Centres.Dimension != len(c.Probes)*len(c.Model.Terminal) || len(c.Centres.Values) != segments*c.Centres.Dimension ||
		segments == 0 || len(c.Descriptions) != segments {
		return damaged
	}
	return nil
}

// Vectors returns the Q-vector of each row of the controls, with some inputs
// held at their means. Q is less the anchor's reward of the day.
func (c *Clusters) Vectors(controls []expr.Column, rows int, held []int) kmeans.Points {
	const grain = 2048
	actions, width := len(c.Model.Terminal), c.Model.Encoder.Width()
	vectors := kmeans.Points{Dimension: len(c.Probes) * actions, Values: make([]float64, rows*len(c.Probes)*actions)}
	parallel.Ranges(rows, grain, func(from, to int) {
		x, known := c.Model.Encoder.Encode(controls, from, to), make([]float64, to-from)
		for p, probe := range c.Probes {
			for i := range known {
				copy(x[(i+1)*width-len(probe):], probe)
				for _, input := range held {
					x[i*width+input] = 0
				}
			}
			q := c.Model.At(x, known).Q
			for i := range known {
				copy(vectors.At(from + i)[p*actions:], q[i*actions:][:actions])
			}
		}
	})
	return vectors
}

func (c *Clusters) assign(controls []expr.Column, rows int) []int32 {
	return c.Vectors(controls, rows, nil).Assign(c.Centres)
}
