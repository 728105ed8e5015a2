package neural

import (
	"math"

	"github.com/ddcflow/ddcflow/internal/panel"
)

// Folds is the number of folds that a task's examples are dealt into.
const Folds = 6

// Example is one row to learn from.
type Example struct {
	Row    int32 // of the task's X
	Fold   int32 // examples that depend on each other share one
	Weight float64
}

// Task is a function to learn.
type Task struct {
	X               []float64 // standardised, by row
	Inputs, Outputs int
	Examples        []Example
	// Base is the outputs of an untrained network. Nil is all 0.
	Base []float64
	// Loss returns an example's loss, and sets its derivative in the outputs,
	// which arrives as 0. It is called concurrently.
	Loss func(example int, outputs, derivative []float64) float64
	// Scale is 0 if Loss is minus a log-likelihood. Else Loss is a squared error,
	// and is given outputs in units of Scale, the spread of the targets.
	Scale float64
}

func (t *Task) unit() float64 {
	if t.Scale == 0 {
		return 1
	}
	return t.Scale
}

// Split returns the examples that train a member and those that stop it. If
// the folds leave either side empty, the examples are dealt in turn.
func (t *Task) Split(member int) (training, held []int32) {
	const mostHeld = 20_000
	for _, fold := range []func(i int) int{func(i int) int { return int(t.Examples[i].Fold) }, func(i int) int { return i % Folds }} {
		training = panel.Where(len(t.Examples), func(i int) bool { return fold(i) != member })
		held = panel.Where(len(t.Examples), func(i int) bool { return fold(i) == member })
		if len(training) >= len(held) && 5*Folds*len(held) >= len(t.Examples) {
			break
		}
	}
	return training, Thin(held, mostHeld)
}

// Thin returns at most some examples, evenly spaced.
func Thin(examples []int32, most int) []int32 {
	if len(examples) <= most {
		return examples
	}
	kept := make([]int32, most)
	for i := range kept {
		kept[i] = examples[i*len(examples)/most]
	}
	return kept
}

// gather copies the inputs of some examples into x.
func (t *Task) gather(x []float64, examples []int32) {
	for i, e := range examples {
		copy(x[i*t.Inputs:][:t.Inputs], t.X[int(t.Examples[e].Row)*t.Inputs:])
	}
}

// misfit returns minus the log-likelihood of some examples, up to a constant,
// under a network in the task's units. Squared errors count as Gaussian.
func (t *Task) misfit(n *Net, examples []int32) float64 {
	const leastVariance = 1e-3 // so that targets without noise are not chased for ever
	p, x, unused := newPass(n, chunk), make([]float64, chunk*t.Inputs), make([]float64, t.Outputs)
	var sum, weight float64
	for ; len(examples) > 0; examples = examples[min(chunk, len(examples)):] {
		some := examples[:min(chunk, len(examples))]
		t.gather(x, some)
		out := p.forward(n, x, len(some))
		for i, e := range some {
			sum += t.Examples[e].Weight * t.Loss(int(e), out[i*n.outputs():][:t.Outputs], unused)
			weight += t.Examples[e].Weight
		}
	}
	if t.Scale == 0 || weight == 0 {
		return sum
	}
	return weight / 2 * math.Log(sum/weight+leastVariance)
}

// HeldOut returns the misfit of each network on the examples that stopped it.
func (t *Task) HeldOut(e Ensemble) (misfit float64) {
	for m, n := range e {
		_, held := t.Split(m)
		misfit += t.misfit(n.scaled(1/t.unit()), held)
	}
	return misfit
}

// gradient sets that of the mean loss of a batch, whose inputs are in x.
func (t *Task) gradient(gradient []float64, n *Net, p *pass, x []float64, batch []int32) {
	out, errs := p.forward(n, x, len(batch)), p.errors[n.layers()]
	clear(errs)
	for i, e := range batch {
		derivative := errs[i*n.outputs():][:t.Outputs]
		t.Loss(int(e), out[i*n.outputs():][:t.Outputs], derivative)
		for j := range derivative {
			derivative[j] *= t.Examples[e].Weight / float64(len(batch))
		}
	}
	p.backward(n, gradient, len(batch))
}
