package pqr

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Model is the trained networks. It is stored in model.json, and is safe for
// concurrent use.
type Model struct {
	Setting
	Clip    float64         `json:"clip"` // the least probability whose logarithm is taken
	Encoder Encoder         `json:"encoder"`
	Policy  neural.Ensemble `json:"policy"`
	// Surprise is the stream of minus the anchor's log-probability, and Payoff
	// that of its known reward.
	Surprise Stream `json:"surprise"`
	Payoff   Stream `json:"payoff"`
}

// Stream expects the worth of the next state, as far as it comes from one flow.
type Stream struct {
	After Function `json:"after,omitzero"` // after the anchor
	Next  Function `json:"next,omitzero"`  // after each action
}

// Function is a constant plus networks.
type Function struct {
	Level float64         `json:"level"`
	Nets  neural.Ensemble `json:"nets,omitempty"`
}

// Check fails on a stored model that could not be applied to so many columns.
func (m *Model) Check(columns int) error {
	width, actions := m.Encoder.Width(), len(m.Terminal)
	whole := len(m.Encoder) == columns && m.Anchor >= 0 && m.Anchor < actions && m.Clip > 0 && m.Temperature > 0 &&
		len(m.Policy) > 0 && m.Policy.Fits(width, actions) &&
		!slices.ContainsFunc(m.Encoder, func(f Feature) bool { return len(f.Labels) != len(f.Shares) })
	for _, s := range []Stream{m.Surprise, m.Payoff} {
		whole = whole && s.After.Nets.Fits(width, 1) && s.Next.Nets.Fits(width, actions)
	}
	if !whole {
		return errors.New("the networks are damaged")
	}
	return nil
}

// Inherits reports whether a fit has kept the policy of the one it started from.
func (m *Model) Inherits(earlier *Model) bool { return slices.Equal(m.Policy, earlier.Policy) }

// Reads reports whether Q depends on an input.
func (m *Model) Reads(input int) bool {
	return m.Policy.Reads(input) || m.Surprise.After.Nets.Reads(input) || m.Payoff.After.Nets.Reads(input)
}

// Estimates are what a model says of some rows, by row and action.
type Estimates struct {
	Values
	Chance []float64 // not clipped
}

// Apply evaluates the model on columns like those it was fitted to. known is
// the anchor's reward in each row.
func (m *Model) Apply(columns []expr.Column, known []float64) Estimates {
	const grain = 4096
	n, actions := len(known), len(m.Terminal)
	all := Estimates{Values{make([]float64, n*actions), make([]float64, n*actions)}, make([]float64, n*actions)}
	parallel.Ranges(n, grain, func(from, to int) {
		some := m.At(m.Encoder.Encode(columns, from, to), known[from:to])
		copy(all.Q[from*actions:], some.Q)
		copy(all.Reward[from*actions:], some.Reward)
		copy(all.Chance[from*actions:], some.Chance)
	})
	return all
}

// At is Apply for encoded rows.
func (m *Model) At(x, known []float64) Estimates {
	rows := len(known)
	chance, logChance := m.chances(x, rows)
	return Estimates{m.values(logChance, known, m.outlook(m.Surprise, x, rows), m.outlook(m.Payoff, x, rows)), chance}
}

// chances returns the policy, and its clipped logarithm.
func (m *Model) chances(x []float64, rows int) (chance, logChance []float64) {
	actions, least := len(m.Terminal), math.Log(m.Clip)
	chance, logChance = make([]float64, rows*actions), m.Policy.Predict(x, rows, actions)
	for i := range rows {
		scores := logChance[i*actions:][:actions]
		total := neural.Softmax(chance[i*actions:][:actions], scores)
		for a, v := range scores {
			scores[a] = max(v-total, least)
		}
	}
	return chance, logChance
}

func (m *Model) outlook(s Stream, x []float64, rows int) outlook {
	o := outlook{after: s.After.Nets.Predict(x, rows, 1), next: m.unfold(s.Next.Nets.Predict(x, rows, len(m.Terminal)), len(m.Terminal))}
	floats.AddConst(s.After.Level, o.after)
	floats.AddConst(s.Next.Level, o.next)
	return o
}

// unfold turns a network's outputs into means. With an output for each action,
// the anchor's is shared by all and the others are leads over it, so that
// training starts from actions that lead to the same place.
func (s *Setting) unfold(out []float64, outputs int) []float64 {
	for i := 0; i < len(out) && outputs > 1; i += outputs {
		for a := range outputs {
			if a != s.Anchor {
				out[i+a] += out[i+s.Anchor]
			}
		}
	}
	return out
}
