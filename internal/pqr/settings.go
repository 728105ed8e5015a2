package pqr

import (
	"cmp"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// Goal says how many of the three steps to take.
type Goal int

// The goals.
const (
	PolicyOnly Goal = iota
	UpToQ
	UpToReward
)

// Network is discretize.Network, which converts to it and gives the defaults.
type Network struct {
	Hidden       []int
	Epochs       int
	Batch        int
	LearningRate float64
	Iterations   int
	Clip         float64
}

// Spec says what to learn.
type Spec struct {
	Network
	Goal        Goal
	Anchor      string
	Discount    float64
	Temperature float64  // the default is 1
	MeanReward  *float64 // of the choices made; if set, it selects the temperature
	Seed        uint64
}

func (s Spec) options() neural.Options {
	return neural.Options{Hidden: s.Hidden, Epochs: s.Epochs, Batch: s.Batch, Rate: s.LearningRate, Seed: s.Seed}
}

// FindAnchor returns the number of the anchor among the actions.
func FindAnchor(name string, actions []string) (int, error) {
	if name == "" {
		return 0, fault.At("choice.anchor", "samq, auto and pqr need an anchor: name the action whose reward is known, such as one that ends the spell")
	}
	if anchor := slices.Index(actions, name); anchor >= 0 {
		return anchor, nil
	}
	return 0, &fault.Setting{Key: "choice.anchor", Err: fault.Unknown("action", name, actions)}
}

// KnownReward evaluates the anchor's reward in each decision. The empty expression is 0.
func KnownReward(s *panel.Sample, anchor, source string) ([]float64, error) {
	n, err := expr.Parse(cmp.Or(source, "0"))
	var c expr.Column
	if err == nil {
		c, err = n.EvalAs(s.View(), expr.Number)
	}
	if err != nil {
		return nil, &fault.Setting{Key: "estimate.utility." + anchor, Err: err}
	}
	if row := slices.IndexFunc(c.Values, math.IsNaN); row >= 0 {
		return nil, fault.At("estimate.utility."+anchor, "has no value for %s", s.Table.Place(int(s.Rows[row])))
	}
	return c.Values, nil
}
