package study

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/kmeans"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/pqr"
	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/internal/simulate"
)

// Engine fits simulate.Engine by SAmQ. With 0 segments, BIC chooses their number.
func Engine(segments int) Design {
	return Design{
		Choice: features.Choice{Column: "action", Actions: []features.Action{{Name: "keep"}, {Name: "replace"}}, Anchor: "replace"},
		Discretize: discretize.Options{
			Method: "samq", Controls: []string{"s1", "s2", "s3"}, MaxSegments: segments,
			Problem: discretize.Problem{Anchor: "replace", Discount: simulate.EngineDiscount},
		},
		Estimate: estimate.Options{
			Discount: simulate.EngineDiscount, Parameters: []string{"t1", "t2", "t3"}, Anchor: "replace",
			Utility: map[string]string{"keep": fmt.Sprint(simulate.EngineIncome, " - t1 * s1 - t2 * s2 - t3 * s3"), "replace": "0"},
		},
	}
}

// EnginePQR fits it by PQR alone.
func EnginePQR() Design {
	d := Engine(0)
	d.Discretize.Method, d.Estimate.Method = "none", "pqr"
	return d
}

func engineError(theta []float64) (mean float64) {
	for k, truth := range simulate.EngineTheta() {
		mean += (theta[k] - truth) * (theta[k] - truth) / float64(len(theta))
	}
	return mean
}

// EngineError returns the mean squared error of a fit of an Engine design.
func EngineError(o Outcome, err error) (float64, error) {
	if err != nil {
		return 0, err
	}
	if len(o.Fit.Problems) > 0 {
		return 0, errors.New(o.Fit.Problems[0])
	}
	return engineError([]float64{o.Fit.Parameters[0].Estimate, o.Fit.Parameters[1].Estimate, o.Fit.Parameters[2].Estimate}), nil
}

// QVectors returns what SAmQ clustered.
func (o Outcome) QVectors() (kmeans.Points, error) {
	a, s := opaque.Open(o.Segments), opaque.Open(o.Sample)
	columns, err := segment.Read(a.Controls, s.View())
	if err != nil {
		return kmeans.Points{}, err
	}
	return a.Clusters.Vectors(columns, s.Len(), nil), nil
}

// Noisy returns points plus Gaussian noise, whose variance is a share of that of all their values.
func Noisy(random *rand.Rand, p kmeans.Points, share float64) kmeans.Points {
	spread := math.Sqrt(share * stat.Variance(p.Values, nil))
	p.Values = slices.Clone(p.Values)
	for i := range p.Values {
		p.Values[i] += spread * random.NormFloat64()
	}
	return p
}

// EngineStates returns the state of each row of a simulate.Engine.
func EngineStates(t *simulate.Table) kmeans.Points {
	p := kmeans.Points{Dimension: 3}
	for row := range t.Len() {
		p.Values = append(p.Values, t.Column("s1")[row], t.Column("s2")[row], t.Column("s3")[row])
	}
	return p
}

// Regroup returns the outcome's sample with k clusters of points as its segments.
// They have no rules, and so serve estimation only. The method is samq if the
// points are Q-vectors.
func (o Outcome) Regroup(random *rand.Rand, method string, points kmeans.Points, k int) Outcome {
	centres := points.Cluster(random, k, kmeans.Points{}).Sorted()
	a := segment.Assignment{Partition: &segment.Partition{Method: method}, Of: points.Assign(centres)}
	for id := range centres.Len() {
		a.IDs = append(a.IDs, id)
	}
	return Outcome{Sample: o.Sample, Segments: opaque.Seal[discretize.Segments](&a)}
}

// Refit estimates a design on an outcome's segments.
func (d Design) Refit(o Outcome) (_ Outcome, err error) {
	o.Fit, err = estimate.Fit(context.Background(), o.Sample, o.Segments, d.Estimate, nil)
	return o, err
}

// EngineTabularError is EngineError for PQR with the segments as its states. Half
// a decision is added to each count, so that no probability is 0.
func (o Outcome) EngineTabularError(t *simulate.Table) (float64, error) {
	const keep, replace, actions = 0, 1, 2
	a, s := opaque.Open(o.Segments), opaque.Open(o.Sample)
	chance := slices.Repeat([]float64{0.5}, len(a.IDs)*actions)
	var moves []pqr.Move
	for row, action := range s.Action {
		if chance[int(a.Of[row])*actions+int(action)]++; row+1 < s.Len() {
			moves = append(moves, pqr.Move{From: a.Of[row], To: a.Of[row+1], Action: int(action), Weight: 1})
		}
	}
	for pair := range slices.Chunk(chance, actions) {
		pair[keep], pair[replace] = pair[keep]/(pair[keep]+pair[replace]), pair[replace]/(pair[keep]+pair[replace])
	}
	setting := pqr.Setting{Terminal: make([]bool, actions), Anchor: replace, Discount: simulate.EngineDiscount, Temperature: 1}
	values, err := setting.Tabular(context.Background(), chance, make([]float64, len(a.IDs)), moves)
	if err != nil {
		return 0, err
	}
	var x, costs []float64
	states := EngineStates(t)
	for row, action := range s.Action {
		if action == keep {
			x, costs = append(x, states.At(row)...), append(costs, simulate.EngineIncome-values.Reward[int(a.Of[row])*actions+keep])
		}
	}
	theta, err := leastSquares(x, costs)
	return engineError(theta), err
}
