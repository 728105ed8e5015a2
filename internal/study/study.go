// Package study runs the stages on simulated tables and scores the outcome
// against the truth, for tests and benchmarks.
package study

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simulate"
)

// Design is a configuration for a simulated table with the columns id and t.
type Design struct {
	Choice     features.Choice
	State      []features.Variable
	Discretize discretize.Options
	Estimate   estimate.Options
}

// Buses fits a simulate.Fleet.
func Buses() Design {
	return Design{
		Choice:     features.Choice{Column: "d", Actions: []features.Action{{Name: "keep", Values: []string{"0"}}, {Name: "replace", Values: []string{"1"}}}},
		State:      []features.Variable{{Name: "x", Min: new(0), Max: new(simulate.MaxMileage)}},
		Discretize: discretize.Options{Controls: []string{"q_*"}},
		Estimate: estimate.Options{
			Discount: simulate.BusDiscount, Parameters: []string{"cm", "rc"}, PerSegment: []string{"rc"},
			Utility: map[string]string{"keep": "cm * x", "replace": "rc"},
		},
	}
}

// Subscribers fits simulate.Accounts.
func Subscribers(a simulate.Accounts) Design {
	d := Design{
		Choice:     features.Choice{Column: "action", Actions: []features.Action{{Name: "renew"}, {Name: "cancel"}}, Terminal: []string{"cancel"}, Vanished: "exit"},
		State:      []features.Variable{{Name: "price", Bins: 8}, {Name: "tenure", Min: new(0), Max: new(12)}},
		Discretize: discretize.Options{Controls: []string{"plan", "usage"}},
		Estimate: estimate.Options{
			Discount: a.Discount, Parameters: []string{"value", "b_price", "b_tenure"}, PerSegment: []string{"value"},
			Utility: map[string]string{"renew": "value + b_price * price + b_tenure * tenure", "cancel": "0"},
		},
	}
	if a.Noise > 0 {
		d.Discretize.Controls = append(d.Discretize.Controls, "n_*")
	}
	return d
}

// Random returns the generator of one run of one scenario.
func Random(scenario, run int) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(scenario)+1, uint64(run)))
}

// Sample keeps the table's order, as long as its ids and periods ascend.
func (d Design) Sample(t *simulate.Table) (*features.Sample, error) {
	var actions []string
	for _, a := range d.Choice.Actions {
		actions = append(actions, a.Name)
	}
	inputs, err := d.Estimate.Inputs(actions)
	if err != nil {
		return nil, err
	}
	folder, err := features.NewFolder(features.Options{Agent: "id", Time: "t"}, d.Choice)
	if err != nil {
		return nil, err
	}
	batch := t.Batch()
	defer batch.Record.Release()
	if rejected, err := folder.Add(batch); err != nil || len(rejected) > 0 {
		return nil, errors.Join(err, errors.New("the simulated table was refused"))
	}
	p, err := folder.Panel(features.Cutoff{})
	if err != nil {
		return nil, err
	}
	return p.Sample(d.State, inputs...)
}

// Outcome is the stages' results on one table.
type Outcome struct {
	Sample   *features.Sample
	Segments *discretize.Segments
	Report   *discretize.Report
	Fit      *estimate.Result // nil after Find
}

// Find stops after the segments. earlier may be nil.
func (d Design) Find(t *simulate.Table, earlier *discretize.Rules) (o Outcome, err error) {
	if o.Sample, err = d.Sample(t); err == nil {
		o.Segments, o.Report, err = discretize.Find(context.Background(), o.Sample, d.Discretize, earlier)
	}
	return o, err
}

// Fit runs all the stages.
func (d Design) Fit(t *simulate.Table) (o Outcome, err error) {
	if o, err = d.Find(t, nil); err == nil {
		o.Fit, err = estimate.Fit(context.Background(), o.Sample, o.Segments, d.Estimate, nil)
	}
	return o, err
}

// Match returns, for each true segment that has one, the id of the segment that
// overlaps it by at least a share of their union.
func (o Outcome) Match(truth []float64, share float64) map[int]int {
	both, sizes, trueSizes := map[[2]int]float64{}, map[int]float64{}, map[int]float64{}
	for row, id := range o.Segments.IDs() {
		both[[2]int{int(truth[row]), id}]++
		sizes[id]++
		trueSizes[int(truth[row])]++
	}
	matches := map[int]int{}
	for key, n := range both {
		if n >= share*(trueSizes[key[0]]+sizes[key[1]]-n) {
			matches[key[0]] = key[1]
		}
	}
	return matches
}

// Parameter returns an estimate. The segment is ignored for a shared one.
func (o Outcome) Parameter(name string, segment int) estimate.Parameter {
	return o.Fit.Parameters[slices.IndexFunc(o.Fit.Parameters, func(p estimate.Parameter) bool {
		return p.Name == name && (p.Segment == nil || *p.Segment == segment)
	})]
}

// LogLik returns the mean log-likelihood that the fit gives the decisions of another sample.
func (o Outcome) LogLik(other *features.Sample) (float64, error) {
	fitted, s := opaque.Open(o.Fit.Model), opaque.Open(other)
	p, err := fitted.Policy(nil, nil).Predict(s.Table, slices.Clone(s.Rows), fitted.Assignment.Partition)
	if err != nil {
		return math.NaN(), err
	}
	return ddc.Compare(s, p.LogLiks(s.Table), make([]float64, s.Table.Len())).Lead, nil
}

// Assign returns the ids that the segments' rules give the decisions of another sample.
func (o Outcome) Assign(other *features.Sample) ([]int, error) {
	a := opaque.Open(o.Segments)
	of, err := a.Assign(opaque.Open(other).View())
	return panel.Gather(a.IDs, of), err
}
