package estimate

import (
	"cmp"
	"maps"
	"slices"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// Options is the estimate section of the configuration.
type Options struct {
	// Method is nfxp, the default, npl, ccp or pqr.
	Method string `yaml:"method"`
	// Discount is the weight of the next period, from 0 up to 1.
	Discount   float64  `yaml:"discount,required"`
	Parameters []string `yaml:"parameters"`
	// PerSegment names the parameters that have a value for each segment.
	PerSegment []string `yaml:"per_segment"`
	// Utility has an expression for each action, linear in the parameters.
	Utility map[string]string `yaml:"utility"`
	// StdErrors is cluster, the default, bhhh, hessian or bootstrap. With pqr it is
	// bootstrap or, by default, there are none.
	StdErrors string `yaml:"std_errors"`
	// Replicates is the size of the bootstrap. The default is 200, or 50 with pqr.
	Replicates int `yaml:"replicates"`
	// Seed fixes every random draw.
	Seed uint64 `yaml:"seed"`
	// Diagnostics is full, the default, or basic, which leaves out those that
	// take further fits.
	Diagnostics string `yaml:"diagnostics"`

	// The rest serves pqr, which needs no Parameters, and then no Utility but the
	// anchor's. Its networks read the state, the inputs of utility, and all the
	// controls that the segments were sought among.

	// Anchor is the action whose utility is known. The pipeline takes it from choice.
	Anchor string `yaml:"-"`
	// Temperature is the scale of the shocks, and so of the rewards. The default is 1.
	Temperature float64 `yaml:"temperature"`
	// MeanReward is the known mean reward of the choices made. It selects the temperature.
	MeanReward *float64           `yaml:"mean_reward"`
	Network    discretize.Network `yaml:"network"`
}

// Inputs checks the options against the actions, and returns the expressions
// that a sample must be made with.
func (o Options) Inputs(actions []string) ([]string, error) {
	spec, err := o.spec(actions)
	return spec.Inputs(), err
}

func (o Options) check() error {
	switch {
	case !(o.Discount >= 0 && o.Discount < 1):
		return fault.At("estimate.discount", "is from 0 up to, but not including, 1")
	case len(o.Parameters) == 0 && o.Method != methodPQR:
		return fault.At("estimate.parameters", "list at least one parameter")
	case o.Replicates < 0 || o.Replicates == 1:
		return fault.At("estimate.replicates", "is 2 or more")
	}
	for i, name := range o.Parameters {
		if slices.Contains(o.Parameters[:i], name) {
			return fault.At("estimate.parameters", "%q is listed twice", name)
		}
	}
	for _, name := range o.PerSegment {
		if !slices.Contains(o.Parameters, name) {
			return &fault.Setting{Key: "estimate.per_segment", Err: fault.Unknown("parameter", name, o.Parameters)}
		}
	}
	return cmp.Or(
		fault.OneOf("estimate.method", o.Method, append(slices.Sorted(maps.Keys(estimators)), methodPQR)...),
		fault.OneOf("estimate.std_errors", o.StdErrors, "cluster", "bhhh", "hessian", "bootstrap"),
		fault.OneOf("estimate.diagnostics", o.Diagnostics, "full", "basic"),
		o.checkPQR(),
	)
}

func (o Options) spec(actions []string) (ddc.Spec, error) {
	spec := ddc.Spec{Discount: o.Discount, Utility: ddc.Utility{Parameters: o.Parameters}}
	if err := o.check(); err != nil {
		return spec, err
	}
	for _, name := range slices.Sorted(maps.Keys(o.Utility)) {
		if !slices.Contains(actions, name) {
			return spec, &fault.Setting{Key: "estimate.utility." + name, Err: fault.Unknown("action", name, actions)}
		}
	}
	for a, name := range actions {
		source, ok := o.Utility[name]
		if !ok && len(o.Parameters) == 0 {
			continue
		} else if !ok {
			return spec, fault.At("estimate.utility", "the action %q has no utility; write 0 if it has none", name)
		}
		terms, err := o.terms(a, source)
		if err != nil {
			return spec, &fault.Setting{Key: "estimate.utility." + name, Err: err}
		}
		spec.Terms = append(spec.Terms, terms...)
	}
	for k, name := range o.Parameters {
		if !slices.ContainsFunc(spec.Terms, func(t ddc.Term) bool { return t.Parameter == k }) {
			return spec, fault.At("estimate.parameters", "%q is in no action's utility", name)
		}
		spec.PerSegment = append(spec.PerSegment, slices.Contains(o.PerSegment, name))
	}
	if o.Method == methodPQR {
		return spec, o.checkAnchor(spec, actions)
	}
	return spec, nil
}

func (o Options) terms(action int, source string) ([]ddc.Term, error) {
	n, err := expr.Parse(source)
	if err != nil {
		return nil, err
	}
	parts, err := n.Linear(o.Parameters)
	var terms []ddc.Term
	for k, part := range parts {
		if k == len(o.Parameters) {
			k = ddc.Known
		}
		if part != nil && (k != ddc.Known || part.String() != "0") {
			terms = append(terms, ddc.Term{Action: action, Parameter: k, Input: part.String()})
		}
	}
	return terms, err
}
