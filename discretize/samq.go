package discretize

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/kmeans"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/pqr"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// Aggregation says how well SAmQ's segments stand for their rows.
type Aggregation struct {
	// QError is the largest gap between a decision's Q and its segment's, over
	// the actions. TypicalQError is the root of the gaps' mean square.
	QError        float64 `json:"q_error"`
	TypicalQError float64 `json:"typical_q_error"`
	// Coverage is the least share of the decisions that a segment and action have.
	Coverage float64 `json:"coverage"`
	// BIC is by number of segments, and absent if max_segments fixes that.
	BIC map[int]float64 `json:"bic,omitempty"`
}

// samq is one search by state aggregation minimising Q error (Geng, Nassif and
// Manzanares, 2023): k-means on the Q-vectors that Deep PQR learns.
type samq struct {
	*dataset
	*segment.Clusters
	opts    Options
	own     []segment.Control
	columns []expr.Column // of own, and then of Others
	vectors kmeans.Points
	earlier kmeans.Points // today's means of the earlier segments
}

func (d *dataset) cluster(ctx context.Context, opts Options, before *segment.Partition, report *Report) (segment.Assignment, error) {
	q := &samq{dataset: d, Clusters: &segment.Clusters{}, opts: opts}
	if before != nil && (before.Settings != opts.digest() || before.Clusters == nil) {
		before = nil
	}
	if err := q.learn(ctx, before); err != nil {
		return segment.Assignment{}, err
	}
	q.vectors = q.Vectors(q.columns[:len(q.own)], q.Len(), nil)
	q.recall(before)
	report.Aggregation = &Aggregation{}
	if opts.MaxSegments > 0 {
		q.Centres = q.centres(opts.MaxSegments)
	} else {
		report.Aggregation.BIC = q.chooseCentres()
	}
	of := q.vectors.Assign(q.Centres)
	q.measure(of, report.Aggregation)
	report.Importance = q.importance()
	q.Descriptions = q.describe(of, report.Importance)
	report.Warnings = slices.Concat(d.warnings, d.leaks())
	p := &segment.Partition{Controls: q.own, Clusters: q.Clusters, IDs: make([]int, q.Centres.Len())}
	return segment.Assignment{Partition: p, Of: of}, ctx.Err()
}

// learn trains the networks, and sets the probes.
func (q *samq) learn(ctx context.Context, before *segment.Partition) error {
	p := q.opts.Problem
	nodes, _, err := expand(q.Sample, q.opts.Controls)
	if err != nil {
		return err
	}
	variables, columns, err := segment.Variables(q.Sample, nodes)
	if err != nil {
		return err
	}
	q.own, q.Others, q.columns = variables[:len(nodes)], variables[len(nodes):], columns
	data := pqr.Data{Sample: q.Sample, Columns: columns}
	if data.Known, err = pqr.KnownReward(q.Sample, p.Anchor, p.Reward); err != nil {
		return err
	}
	var start *pqr.Model
	if before != nil && segment.Alike(before.Controls, q.own) && segment.Alike(before.Clusters.Others, q.Others) {
		start = before.Clusters.Model
	}
	spec := pqr.Spec{Network: pqr.Network(q.opts.Network), Goal: pqr.UpToQ, Anchor: p.Anchor, Discount: p.Discount, Seed: p.Seed}
	var learnt pqr.Report
	if q.Model, learnt, err = pqr.Fit(ctx, data, spec, start); err != nil {
		return err
	}
	if q.warnings = append(q.warnings, learnt.Warnings...); !learnt.Settled {
		q.warnings = append(q.warnings, fmt.Sprintf("the anchor's Q had not settled after %d iterations; raise discretize.network.iterations", learnt.Iterations))
	}
	if start != nil && q.Model.Inherits(start) {
		q.Probes = before.Clusters.Probes
	} else {
		q.Probes = q.probes()
	}
	return nil
}

// probes are the centres of a few clusters of the other variables.
func (q *samq) probes() (probes [][]float64) {
	const most = 4
	others := q.Model.Encoder[len(q.own):]
	if others.Width() == 0 {
		return [][]float64{{}}
	}
	inputs := kmeans.Points{Dimension: others.Width(), Values: others.Encode(q.columns[len(q.own):], 0, q.Len())}
	return slices.Collect(slices.Chunk(inputs.Cluster(q.random(0), most, kmeans.Points{}).Values, inputs.Dimension))
}

func (q *samq) random(stream int) *rand.Rand {
	return rand.New(rand.NewPCG(q.opts.Problem.Seed, uint64(stream)))
}

// recall finds where the earlier segments lie among today's Q-vectors.
func (q *samq) recall(before *segment.Partition) {
	q.earlier.Dimension = q.vectors.Dimension
	if before == nil {
		return
	}
	if was, err := before.Assign(q.View()); err == nil { // else its controls are gone
		q.earlier = q.vectors.Means(was, len(before.IDs))
	}
}

// centres returns up to k, each with a viable segment.
func (q *samq) centres(k int) kmeans.Points {
	var start kmeans.Points
	if q.earlier.Len() == k || q.earlier.Len() < k && q.opts.MaxSegments > 0 {
		start = q.earlier
	}
	centres := q.vectors.Cluster(q.random(k), k, start).Sorted()
	for whole := q.actionCounts(q.all); centres.Len() > 1; {
		members := panel.Bucket(q.vectors.Assign(centres), centres.Len())
		frail := panel.Where(len(members), func(c int) bool { return !q.stands(members[c], whole) })
		if len(frail) == 0 {
			break
		}
		// The smallest go first, since their rows may make the others viable.
		slices.SortStableFunc(frail, func(a, b int32) int { return len(members[a]) - len(members[b]) })
		frail = frail[:(len(frail)+3)/4]
		centres = centres.Pick(panel.Where(len(members), func(c int) bool { return !slices.Contains(frail, int32(c)) }))
	}
	return centres
}

func (q *samq) stands(rows, whole []int32) bool {
	for a, n := range q.actionCounts(rows) {
		if n == 0 && whole[a] > 0 && q.opts.Problem.PerSegment {
			return false
		}
	}
	return len(rows) >= q.minRows
}

// chooseCentres tries several numbers of segments. The earlier number stays
// unless the evidence for another is very strong.
func (q *samq) chooseCentres() map[int]float64 {
	const loyalty = 10
	sizes := []int{1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32}
	if k := q.earlier.Len(); k > 0 && !slices.Contains(sizes, k) {
		sizes = append(sizes, k)
	}
	chance := q.Model.Apply(q.columns, make([]float64, q.Len())).Chance
	found, scores := make([]kmeans.Points, len(sizes)), make([]float64, len(sizes))
	parallel.Ranges(len(sizes), 1, func(i, _ int) {
		found[i] = q.centres(sizes[i])
		scores[i] = float64(found[i].Len()*(q.actions-1))*math.Log(float64(q.Len())) - 2*q.logLikelihood(found[i], chance)
	})
	bic := map[int]float64{}
	for i, score := range scores {
		if other, ok := bic[found[i].Len()]; !ok || score < other {
			bic[found[i].Len()] = score
		}
		if sizes[i] == q.earlier.Len() {
			scores[i] -= loyalty
		}
	}
	q.Centres = found[floats.MinIdx(scores)]
	return bic
}

// logLikelihood is that of the choices when each row's Q moves by the gap from
// its own vector to its segment's centre. chance is the policy before the move.
func (q *samq) logLikelihood(centres kmeans.Points, chance []float64) (sum float64) {
	scores := make([]float64, q.actions)
	for row, c := range q.vectors.Assign(centres) {
		for a := range scores {
			scores[a] = math.Log(max(chance[row*q.actions+a], q.Model.Clip))
		}
		centre := centres.At(int(c))
		for j, v := range q.vectors.At(row) {
			scores[j%q.actions] += (centre[j] - v) / float64(len(q.Probes))
		}
		sum += scores[q.Action[row]] - floats.LogSumExp(scores)
	}
	return sum
}

func (q *samq) measure(of []int32, a *Aggregation) {
	counts := make([]float64, q.Centres.Len()*q.actions)
	for row, c := range of {
		gap := floats.Distance(q.vectors.At(row), q.Centres.At(int(c)), math.Inf(1))
		a.QError, a.TypicalQError = max(a.QError, gap), a.TypicalQError+gap*gap
		counts[int(c)*q.actions+int(q.Action[row])]++
	}
	a.TypicalQError, a.Coverage = math.Sqrt(a.TypicalQError/float64(q.Len())), floats.Min(counts)/float64(q.Len())
}
