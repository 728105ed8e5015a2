package pqr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// worthChanging is the held-out log-likelihood that a network must gain to
// replace that of an earlier fit, or a policy of one index.
const worthChanging = 5

// Data is a sample as the networks see it.
type Data struct {
	*panel.Sample
	Columns []expr.Column // by decision
	Known   []float64     // the anchor's reward, by decision
	Weights []float64     // by decision; nil is all 1
}

// Weight returns that of a decision.
func (d Data) Weight(row int) float64 {
	if d.Weights == nil {
		return 1
	}
	return d.Weights[row]
}

// Report says how a fit went.
type Report struct {
	Iterations int  // of the anchor's Q
	Settled    bool // they came to rest
	// Clipped is the share of decisions in which some probability is clipped.
	Clipped  float64
	Warnings []string
}

// ErrTooFew is wrapped by an error that more data could mend.
var ErrTooFew = errors.New("too few to learn from")

// learner is one call of Fit.
type learner struct {
	*Model
	Report
	spec  Spec
	data  Data
	x     []float64
	folds []int32
	moves []Move

	direction []float64 // of the policy's index, if this fit has chosen one
	capped    int       // in the last iteration
}

// Fit trains the networks. If earlier is not nil it was fitted to the same columns
// under the same spec. Its networks are then the start, and they stay as they are
// unless held-out agents show a gain.
func Fit(ctx context.Context, d Data, spec Spec, earlier *Model) (*Model, Report, error) {
	anchor, err := FindAnchor(spec.Anchor, d.Table.Actions)
	if err != nil {
		return nil, Report{}, err
	}
	l := &learner{spec: spec, data: d, folds: d.Folds(neural.Folds), moves: d.moves(), Report: Report{Settled: true}, Model: &Model{
		Setting: Setting{d.Table.Terminal, anchor, spec.Discount, cmp.Or(spec.Temperature, 1)},
		Clip:    cmp.Or(spec.Clip, 1e-4), Encoder: newEncoder(d.Columns),
	}}
	if err := l.checkData(); err != nil {
		return nil, Report{}, err
	}
	if earlier != nil && earlier.Anchor == anchor && slices.Equal(earlier.Terminal, l.Terminal) && earlier.Encoder.resembles(l.Encoder) {
		l.Encoder, l.Policy, l.Surprise, l.Payoff = earlier.Encoder, earlier.Policy, earlier.Surprise, earlier.Payoff
	}
	l.x = l.Encoder.Encode(d.Columns, 0, d.Len())
	if err := l.learnPolicy(ctx); err != nil || spec.Goal == PolicyOnly {
		return l.Model, l.Report, err
	}
	chance, logChance := l.chances(l.x, d.Len())
	l.checkClipping(chance)
	if l.Surprise, err = l.learnStream(ctx, l.surprises(logChance), l.Surprise); err == nil {
		if l.capped > 0 && len(l.Surprise.After.Nets) > 0 {
			l.Warnings = append(l.Warnings, fmt.Sprintf("in %d decisions the anchor's Q has run up to its bound, as it does when the anchor leads to "+
				"states in which it is seldom taken; Q and the rewards may be far off, so prefer a terminal or commoner anchor", l.capped))
		}
		l.Payoff, err = l.learnStream(ctx, d.Known, l.Payoff)
	}
	if err == nil && spec.MeanReward != nil {
		err = l.selectTemperature(*spec.MeanReward)
	}
	return l.Model, l.Report, err
}

// moves lists the transitions. An agent who stayed may lack a next row in the
// sample. Those who vanished are then thinned alike, or they would count too often.
func (d Data) moves() (moves []Move) {
	stayed, linked := make([]float64, len(d.Table.Actions)), make([]float64, len(d.Table.Actions))
	for row, a := range d.Action {
		if d.Next[row] != panel.NoRow {
			linked[a]++
		}
		if d.Next[row] != panel.NoRow || d.Fate[row] == panel.Stayed {
			stayed[a]++
		}
	}
	for row, a := range d.Action {
		m := Move{int32(row), d.Next[row], int(a), d.Weight(row)}
		switch {
		case m.Weight == 0 || d.Table.Terminal[a]:
		case m.To != panel.NoRow:
			moves = append(moves, m)
		case d.Fate[row] == panel.Exited && (linked[a] > 0 || stayed[a] == 0):
			m.To, m.Weight = Gone, m.Weight*max(linked[a], 1)/max(stayed[a], 1)
			moves = append(moves, m)
		}
	}
	return moves
}

func (l *learner) checkData() error {
	const least, leastShare = 30, 1e-3
	d := l.data
	taken, followed := make([]int, len(l.Terminal)), make([]int, len(l.Terminal))
	for _, a := range d.Action {
		taken[a]++
	}
	for _, m := range l.moves {
		followed[m.Action]++
	}
	if n := taken[l.Anchor]; n < least || float64(n) < leastShare*float64(d.Len()) {
		return fault.At("choice.anchor", "%s is taken in %d of %d decisions, which is %w; an anchor needs at least %d, and one in %g",
			fault.Quote(l.spec.Anchor), n, d.Len(), ErrTooFew, least, 1/leastShare)
	}
	for a, name := range d.Table.Actions {
		needed := l.spec.Goal == UpToReward || l.spec.Goal == UpToQ && a == l.Anchor
		switch {
		case needed && taken[a] < least:
			return fault.At("choice.actions", "%s is taken in %d decisions, which is %w; its reward needs at least %d", fault.Quote(name), taken[a], ErrTooFew, least)
		case needed && l.Discount > 0 && !l.Terminal[a] && followed[a] < least:
			return fault.At("choice.actions", "%s is followed by another period in %d decisions, which is %w; "+
				"if it ends a spell, list it under choice.terminal", fault.Quote(name), followed[a], ErrTooFew)
		}
	}
	return nil
}

func (l *learner) checkClipping(chance []float64) {
	const many = 0.05
	for row := range slices.Chunk(chance, len(l.Terminal)) {
		if floats.Min(row) < l.Clip {
			l.Clipped++
		}
	}
	if l.Clipped /= float64(l.data.Len()); l.Clipped > many {
		l.Warnings = append(l.Warnings, fmt.Sprintf("in %.0f%% of the decisions some action has a probability below %g, which is clipped, so Q and the "+
			"rewards there are only bounds; look for a control that leaks the decision", 100*l.Clipped, l.Clip))
	}
}

func (l *learner) learnStream(ctx context.Context, flow []float64, start Stream) (s Stream, err error) {
	if l.Discount == 0 || len(l.moves) == 0 || floats.Norm(flow, 1) == 0 {
		return s, nil
	}
	after := make([]float64, len(flow))
	if !l.Terminal[l.Anchor] {
		r := l.newNetworks(l.anchored(l.moves), 1, start.After.Nets)
		it, err := l.iterate(ctx, r.moves, flow, r, cmp.Or(l.spec.Iterations, 200))
		if err != nil {
			return s, err
		}
		after, s.After, l.capped = it.after, Function{it.level, r.nets}, it.capped
		l.Iterations, l.Settled = max(l.Iterations, it.rounds), l.Settled && it.settled
	}
	if l.spec.Goal == UpToReward {
		r := l.newNetworks(l.moves, len(l.Terminal), start.Next.Nets)
		s.Next.Level, err = l.regress(ctx, l.moves, flow, after, r)
		s.Next.Nets = r.nets
	}
	return s, err
}

// selectTemperature is Algorithm 6, extended to an anchor's reward other than 0:
// the mean reward of the choices is linear in the temperature.
func (l *learner) selectTemperature(target float64) error {
	mean := func(temperature float64) float64 {
		l.Temperature = temperature
		rewards := l.At(l.x, l.data.Known).Reward
		var sum, weight float64
		for row, a := range l.data.Action {
			sum, weight = sum+l.data.Weight(row)*rewards[row*len(l.Terminal)+int(a)], weight+l.data.Weight(row)
		}
		return sum / weight
	}
	base := mean(0)
	slope := mean(1) - base
	if l.Temperature = (target - base) / slope; !(l.Temperature > 0) || math.IsInf(l.Temperature, 0) {
		return fault.At("estimate.mean_reward", "no temperature above 0 gives %g: the mean reward is %.4g plus %.4g times the temperature", target, base, slope)
	}
	return nil
}
