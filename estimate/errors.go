package estimate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simd"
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
	squares, fourths, err := f.sumInfluence(inverse)
	if err != nil {
		return nil, err
	}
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
	return f.clustered(squares, fourths, diagonalRoots(inverse)), nil
}

// sumInfluence sets f.influence. It returns, for each parameter, the sums over the
// clusters of the second and the fourth power of their influence.
func (f *fit) sumInfluence(inverse *mat.SymDense) (squares, fourths []float64, err error) {
	const block = 512 // clusters; it divides ddc.InfluenceRows
	scorer, err := f.NewScorer(f.moments, f.slopes)
	if err != nil {
		return nil, nil, err
	}
	clusters, size, padded := scorer.Clusters, f.Size, simd.Columns(f.Size)
	rows, scale := min(clusters, ddc.InfluenceRows), math.Sqrt(float64(clusters)/float64(max(clusters-1, 1)))
	bread := make([]float64, size*padded)
	for i := range size * size {
		bread[i/size*padded+i%size] = scale * inverse.At(i/size, i%size)
	}
	f.influence = mat.NewDense(rows, size, nil)
	powers := make([][]float64, (rows+block-1)/block)
	parallel.Ranges(rows, block, func(from, to int) {
		scores, effects, sums := make([]float64, (to-from)*size), make([]float64, (to-from)*padded), make([]float64, 2*size)
		for first := from; first < clusters; first += rows {
			n := min(to-from, clusters-first)
			scorer.Fill(scores[:n*size], first)
			clear(effects)
			simd.MulAdd(effects, simd.Strided{Values: scores, Down: size, Across: 1}, bread, n, size, padded)
			for i := range n {
				shared := f.influence.RawRowView(from + i)
				for k, v := range effects[i*padded:][:size] {
					shared[k], sums[k], sums[size+k] = shared[k]+v, sums[k]+v*v, sums[size+k]+v*v*v*v
				}
			}
		}
		powers[from/block] = sums
	})
	for _, sums := range powers[1:] {
		floats.Add(powers[0], sums)
	}
	return powers[0][:size], powers[0][size:], nil
}

func (f *fit) bhhh() []float64 {
	outer := mat.NewSymDense(f.Size, nil)
	f.Scores(f.slopes, func(group, action int, score []float64) {
		outer.SymRankOne(outer, f.Count[group*f.Actions+action], mat.NewVecDense(f.Size, score))
	})
	if inverse := newCurvature(outer, f.Magnitudes()).inverse(); inverse != nil {
		return diagonalRoots(inverse)
	}
	return nil
}

// clustered keeps an error from collapsing when a handful of agents carry its
// parameter: their scores then sum to 0 by construction.
func (f *fit) clustered(squares, fourths, hessian []float64) []float64 {
	clustered := make([]float64, f.Size)
	var raised []int
	for k := range clustered {
		const fewEffective = 4
		clustered[k] = math.Sqrt(squares[k])
		if few := !(squares[k]*squares[k] > fewEffective*fourths[k]); few && clustered[k] < hessian[k] || clustered[k] < hessian[k]/3 {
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
