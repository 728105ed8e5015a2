package estimate

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/pqr"
)

// projection is the least-squares fit of utility to rewards.
type projection struct {
	theta       []float64
	unknown     []int // the places in θ that the fit leaves open
	least       float64
	unexplained float64
}

// project fits each decision's reward of the action that was taken, which is
// where the networks have seen what follows it.
func (l *learning) project(data pqr.Data, rewards []float64) (p projection) {
	normal, right := mat.NewSymDense(l.Size, nil), make([]float64, l.Size)
	inputs := make([][]float64, len(l.Terms))
	for t, term := range l.Terms {
		inputs[t] = data.Inputs[term.Input]
	}
	var squares, total float64
	x := make([]float64, len(l.Parameters))
	for row, a := range data.Action {
		if data.Table.Actions[a] == l.opts.Anchor {
			continue
		}
		y, weight, places := rewards[row*l.Actions+int(a)], data.Weight(row), l.Places[l.segments.Of[row]]
		clear(x)
		for t, term := range l.Terms {
			if term.Action == int(a) && term.Parameter == ddc.Known {
				y -= inputs[t][row]
			} else if term.Action == int(a) {
				x[term.Parameter] += inputs[t][row]
			}
		}
		for j, k := range places {
			right[k] += weight * x[j] * y
			for i, other := range places[:j+1] {
				normal.SetSym(k, other, normal.At(k, other)+weight*x[j]*x[i])
			}
		}
		squares, total = squares+weight*y*y, total+weight
	}
	c := newCurvature(normal, diagonalRoots(normal))
	p.theta = c.step(right)
	p.least, p.unknown = c.weakest(flat * float64(10*l.Size))
	p.unexplained = math.Sqrt(max(0, squares-floats.Dot(p.theta, right)) / total)
	return p
}

func (l *learning) estimateParameters(ctx context.Context, rewards []float64, r *Result) (err error) {
	p := l.project(l.data, rewards)
	l.Theta, r.Diagnostics.MinCurvature, r.Diagnostics.PQR.Unexplained = p.theta, p.least, &p.unexplained
	var errs []float64
	if len(p.unknown) > 0 {
		l.object("the rewards do not identify %s: what multiplies them is collinear, or 0 wherever their action is taken", l.names(p.unknown))
	} else if l.opts.StdErrors == "bootstrap" {
		if errs, err = l.resample(ctx, cmp.Or(l.opts.Replicates, 50), l.replicate); errs == nil {
			l.object("the standard errors could not be computed")
		}
	}
	r.Parameters = l.parameters(errs, p.unknown)
	return err
}

// replicate trains all the networks afresh. A decision that is drawn again gains
// weight, since a copy could land among those that stop the training.
func (l *learning) replicate(ctx context.Context, b int, picks []int32) []float64 {
	data, opts := l.data, l.opts
	data.Weights, opts.Seed = make([]float64, data.Len()), opts.Seed+uint64(b+1)<<32
	for _, row := range picks {
		data.Weights[row]++
	}
	model, report, err := opts.learn(ctx, data, pqr.UpToReward)
	if err != nil || !report.Settled {
		return nil
	}
	if p := l.project(data, model.Apply(data.Columns, data.Known).Reward); len(p.unknown) == 0 {
		return p.theta
	}
	return nil
}
