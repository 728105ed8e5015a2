package pricing

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// Options is the pricing section of the configuration.
type Options struct {
	// Variable is the column that holds the price.
	Variable string `yaml:"variable"`
	// Revenue has an expression for each action that earns any.
	Revenue map[string]string `yaml:"revenue"`
	// Multipliers are the changes to ask about. The default is 0.8 to 1.2 in tenths.
	Multipliers []float64 `yaml:"multipliers"`
	// Periods is the length of the survival curves. The default is 36.
	Periods int `yaml:"periods"`
}

// Inputs checks the options against the actions, and returns the expressions
// that must be numbers.
func (o Options) Inputs(actions []string) ([]string, error) {
	revenue, err := o.revenue(actions)
	inputs := []string{expr.Ref(o.Variable).String()}
	for _, n := range revenue {
		inputs = append(inputs, n.String())
	}
	return inputs, err
}

func (o Options) revenue(actions []string) ([]*expr.Node, error) {
	const mostPeriods = 10_000
	switch {
	case o.Variable == "":
		return nil, fault.At("pricing.variable", "name the column that holds the price")
	case len(o.Revenue) == 0:
		return nil, fault.At("pricing.revenue", "give the revenue of at least one action")
	case slices.ContainsFunc(o.Multipliers, func(m float64) bool { return !(m > 0) || math.IsInf(m, 0) }):
		return nil, fault.At("pricing.multipliers", "each must be above 0")
	case o.Periods < 0 || o.Periods > mostPeriods:
		return nil, fault.At("pricing.periods", "is from 1 to %d", mostPeriods)
	}
	for _, name := range slices.Sorted(maps.Keys(o.Revenue)) {
		if !slices.Contains(actions, name) {
			return nil, &fault.Setting{Key: "pricing.revenue." + name, Err: fault.Unknown("action", name, actions)}
		}
	}
	nodes := make([]*expr.Node, len(actions))
	for a, name := range actions {
		var err error
		if nodes[a], err = expr.Parse(cmp.Or(o.Revenue[name], "0")); err != nil {
			return nil, &fault.Setting{Key: "pricing.revenue." + name, Err: err}
		}
	}
	return nodes, nil
}

func (o Options) multipliers() []float64 {
	if len(o.Multipliers) == 0 {
		return []float64{0.8, 0.9, 1, 1.1, 1.2}
	}
	return slices.Compact(slices.Sorted(slices.Values(o.Multipliers)))
}
