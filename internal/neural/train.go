package neural

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Options says how networks are shaped and trained. Zero values are defaults.
type Options struct {
	Hidden []int   // the default is 32 and 32
	Epochs int     // at most; the default is 100
	Batch  int     // the default is 128
	Rate   float64 // Adam's; the default is 0.005
	Seed   uint64
}

func (o Options) hidden() []int {
	if len(o.Hidden) == 0 {
		return []int{32, 32}
	}
	return o.Hidden
}

const (
	// An epoch is one pass over the examples, within these numbers of batches.
	leastSteps, mostSteps = 50, 250
	// Training ends when this many epochs have not gained some held-out log-likelihood.
	patience, progress = 5, 0.25
	// decay pulls the hidden layers towards 0, for each unit of the rate.
	decay = 0.05
)

// Train fits an ensemble, beginning at start unless that is empty. It returns
// the gain in held-out log-likelihood over where it began.
func Train(ctx context.Context, t *Task, opts Options, start Ensemble) (Ensemble, float64, error) {
	e, before, after, err := train(ctx, t, opts, start, limits{})
	return e, before - after, err
}

// limits are what a network may not do in training.
type limits struct {
	cut       []int     // inputs that it may not read
	projector []float64 // onto the directions in which its outputs may vary; nil is all
}

// train returns the held-out misfits.
func train(ctx context.Context, t *Task, opts Options, start Ensemble, l limits) (e Ensemble, before, after float64, err error) {
	trainers := make([]*trainer, Members)
	err = parallel.Each(Members, func(m int) error {
		r := &trainer{Task: t, opts: opts, limits: l, random: rand.New(rand.NewPCG(opts.Seed, uint64(m)))}
		if trainers[m] = r; len(start) == Members {
			r.net = start[m].scaled(1 / t.unit())
		} else {
			r.net = newNet(r.random, t.Inputs, opts.hidden(), t.Outputs)
			_, biases := r.net.layer(r.net.Weights, r.net.layers()-1)
			copy(biases, t.Base)
		}
		return r.run(ctx, m)
	})
	for _, r := range trainers {
		e, before, after = append(e, r.best.scaled(t.unit())), before+r.first, after+r.least
	}
	return e, before, after, err
}

// trainer runs Adam (Kingma and Ba, 2015) on one network. What is judged and
// kept is a running average of the weights, which lacks the batches' noise.
type trainer struct {
	*Task
	limits
	opts   Options
	random *rand.Rand

	net, average, best *Net
	first, least       float64   // held-out misfits
	mean, square       []float64 // of the gradient
	steps              int
}

func (r *trainer) run(ctx context.Context, member int) error {
	training, held := r.Split(member)
	if r.net.cut(r.net.Weights, r.cut); r.projector != nil {
		r.net.project(r.projector, make([]float64, len(r.net.Weights)))
	}
	r.average, r.best, r.first = r.net.clone(), r.net.clone(), r.misfit(r.net, held)
	r.least = r.first
	if len(training) == 0 {
		return nil
	}
	size, n := min(cmp.Or(r.opts.Batch, 128), len(training)), len(r.net.Weights)
	p, x, gradient := newPass(r.net, size).forTraining(r.net), make([]float64, size*r.Inputs), make([]float64, n)
	r.mean, r.square = make([]float64, n), make([]float64, n)
	steps := min(max(len(training)/size, leastSteps), mostSteps)
	var left []int32
	for epoch, idle, mark := 0, 0, r.first; epoch < cmp.Or(r.opts.Epochs, 100) && idle < patience && ctx.Err() == nil; epoch++ {
		for range steps {
			if len(left) < size {
				r.random.Shuffle(len(training), func(i, j int) { training[i], training[j] = training[j], training[i] })
				left = training
			}
			r.gather(x, left[:size])
			r.gradient(gradient, r.net, p, x, left[:size])
			r.net.cut(gradient, r.cut)
			r.step(gradient, 1/float64(steps))
			left = left[size:]
		}
		misfit := r.misfit(r.average, held)
		if misfit < r.least {
			r.best.Weights, r.least = slices.Clone(r.average.Weights), misfit
		}
		if idle++; misfit < mark-progress {
			idle, mark = 0, misfit
		}
	}
	return ctx.Err()
}

// step moves the weights, and the average by a share of the way to them. It uses
// up the gradient.
func (r *trainer) step(gradient []float64, share float64) {
	const keepMean, keepSquare, tiny = 0.9, 0.999, 1e-8
	r.steps++
	rate, weights := cmp.Or(r.opts.Rate, 0.005), r.net.Weights
	for l := range r.net.layers() {
		matrix, _ := r.net.layer(weights, l)
		floats.Scale(1-rate*decay, matrix)
	}
	rate *= math.Sqrt(1-math.Pow(keepSquare, float64(r.steps))) / (1 - math.Pow(keepMean, float64(r.steps)))
	mean, square := r.mean[:len(gradient)], r.square[:len(gradient)]
	for i, g := range gradient {
		mean[i] = keepMean*mean[i] + (1-keepMean)*g
		square[i] = keepSquare*square[i] + (1-keepSquare)*g*g
		weights[i] -= rate * mean[i] / (math.Sqrt(square[i]) + tiny)
	}
	if r.projector != nil {
		r.net.project(r.projector, gradient)
	}
	floats.Scale(1-share, r.average.Weights)
	floats.AddScaled(r.average.Weights, share, weights)
}
