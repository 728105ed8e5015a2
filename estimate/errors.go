package estimate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

func diagonalRoots(m mat.Symmetric) []float64 {
	roots := make([]float64, m.SymmetricDim())
	for k := range roots {
		roots[k] = math.Sqrt(m.At(k, k))
	}
	return roots
}

// stdErrors returns nil if the chosen kind cannot be computed. inverse is that
// of minus the Hessian.
func (f *fit) stdErrors(ctx context.Context, inverse *mat.SymDense) ([]float64, error) {
	scores, err := f.ScoreInfluence(f.moments, f.slopes)
	if err != nil {
		return nil, err
	}
	clusters, _ := scores.Dims()
	f.influence = &mat.Dense{}
	f.influence.Mul(scores, inverse)
	f.influence.Scale(math.Sqrt(float64(clusters)/float64(max(clusters-1, 1))), f.influence)
	switch f.opts.StdErrors {
	case "hessian":
		return diagonalRoots(inverse), nil
	case "bhhh":
		return f.bhhh(), nil
	}
	if f.Sample.Agents < panel.FewAgents {
		f.warn("%d agents are too few to cluster by, so stretches of their decisions stand in for them", f.Sample.Agents)
	}
	if f.opts.StdErrors == "bootstrap" {
		return f.bootstrap(ctx)
	}
	var sandwich mat.SymDense
	sandwich.SymOuterK(1, f.influence.T())
	return f.guardFewClusters(diagonalRoots(&sandwich), diagonalRoots(inverse)), nil
}

func (f *fit) bhhh() []float64 {
	outer := mat.NewSymDense(f.Size, nil)
	f.Scores(f.slopes, func(group, action int, score []float64) {
		outer.SymRankOne(outer, f.Count[group*f.Actions+action], mat.NewVecDense(f.Size, score))
	})
	if inverse := newCurvature(outer, magnitudes(f.Problem)).inverse(); inverse != nil {
		return diagonalRoots(inverse)
	}
	return nil
}

// guardFewClusters keeps an error from collapsing when a handful of agents
// carry its parameter: their scores then sum to 0 by construction.
func (f *fit) guardFewClusters(clustered, hessian []float64) []float64 {
	clusters, _ := f.influence.Dims()
	var raised []int
	for k := range clustered {
		var squares, fourths float64
		for g := range clusters {
			v := f.influence.At(g, k) * f.influence.At(g, k)
			squares, fourths = squares+v, fourths+v*v
		}
		const fewEffective = 4
		if few := !(squares*squares > fewEffective*fourths); few && clustered[k] < hessian[k] || clustered[k] < hessian[k]/3 {
			clustered[k], raised = hessian[k], append(raised, k)
		}
	}
	if len(raised) > 0 {
		f.warn("too few agents bear on %s for a clustered error, so the Hessian's is given", f.names(raised))
	}
	return clustered
}

// bootstrap refits on agents drawn with replacement, each with the segments it
// has. The law of motion is estimated anew every time.
func (f *fit) bootstrap(ctx context.Context) ([]float64, error) {
	return f.resample(ctx, cmp.Or(f.opts.Replicates, 200), func(ctx context.Context, _ int, picks []int32) []float64 {
		p, err := f.newProblem(f.Spec, f.Sample.Subset(picks), panel.Gather(f.segments.Of, picks))
		if err != nil {
			return nil
		}
		if a, err := f.estimator(ctx, p, f.Theta); err == nil && a.usable() {
			return a.Theta
		}
		return nil
	})
}

// resample returns the spread of θ over draws of the decisions, or nil if half
// of them cannot be fitted. refit returns nil for such a draw.
func (f *fit) resample(ctx context.Context, replicates int, refit func(ctx context.Context, b int, picks []int32) []float64) ([]float64, error) {
	clusters := f.Sample.Clusters()
	members := panel.Bucket(clusters, int(clusters[len(clusters)-1])+1)
	draws := make([][]float64, replicates)
	err := parallel.Each(len(draws), func(b int) error {
		random := rand.New(rand.NewPCG(f.opts.Seed, uint64(b)))
		picks := make([]int32, 0, len(clusters))
		for range members {
			picks = append(picks, members[random.IntN(len(members))]...)
		}
		if ctx.Err() == nil {
			draws[b] = refit(ctx, b, picks)
		}
		return ctx.Err()
	})
	total := len(draws)
	draws = slices.DeleteFunc(draws, func(theta []float64) bool { return theta == nil })
	if err != nil || 2*len(draws) <= total {
		return nil, err
	}
	if len(draws) < total {
		f.Warnings = append(f.Warnings, fmt.Sprintf("%d of %d bootstrap samples could not be fitted, so the errors may be too small", total-len(draws), total))
	}
	errs := make([]float64, f.Size)
	for k := range errs {
		column := make([]float64, len(draws))
		for b, theta := range draws {
			column[b] = theta[k]
		}
		errs[k] = stat.StdDev(column, nil)
	}
	return errs, nil
}
