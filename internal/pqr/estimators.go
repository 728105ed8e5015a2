// Package pqr learns the policy, the Q function and the reward from behaviour,
// given an anchor action whose reward is known (Geng, Nassif, Manzanares, Reppen
// and Sircar, 2020). docs/samq-pqr.md has the formulas.
//
// With the anchor's reward g, its probability π and the temperature α, a state is
// worth what taking the anchor for ever would pay if each period paid g - α·log π.
// That is linear in the two flows, so each is a stream of its own, and α can be
// chosen last.
package pqr

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Setting is what is known of a decision problem beforehand.
type Setting struct {
	Terminal    []bool  `json:"terminal"` // by action
	Anchor      int     `json:"anchor"`
	Discount    float64 `json:"discount"`
	Temperature float64 `json:"temperature"`
}

// Gone is where an agent who vanishes goes. It is worth 0.
const Gone = -1

// Move is a transition after an action that is not terminal.
type Move struct {
	From, To int32
	Action   int
	Weight   float64
}

// regression learns the mean of a target, given the state and action of a move.
type regression interface {
	// learn goes on from where the last call ended, and reports whether it found
	// anything to change.
	learn(ctx context.Context, targets []float64) (bool, error)
	// finish is called once, with the last targets.
	finish(ctx context.Context, targets []float64) error
	// means returns the result by state or, if it tells actions apart, by state and action.
	means() []float64
}

func (s *Setting) anchored(moves []Move) []Move {
	return slices.DeleteFunc(slices.Clone(moves), func(m Move) bool { return m.Action != s.Anchor })
}

// arrivals returns the value of where each move ends, given the expected value
// after the anchor in each state.
func (s *Setting) arrivals(moves []Move, flow, after []float64) []float64 {
	values := make([]float64, len(moves))
	for i, m := range moves {
		if m.To != Gone {
			values[i] = flow[m.To] + s.Discount*after[m.To]
		}
	}
	return values
}

func weightedMean(moves []Move, value func(i int, m Move) float64) float64 {
	var sum, weight float64
	for i, m := range moves {
		sum, weight = sum+m.Weight*value(i, m), weight+m.Weight
	}
	return sum / weight
}

// iteration is the outcome of iterate.
type iteration struct {
	after   []float64 // by state: the expected value of the state after the anchor
	level   float64   // what the regression's means lack of that
	rounds  int
	settled bool
	capped  int // states whose value is the most that any could have
}

// iterate is the fitted iteration of Algorithm 2, on the anchor's moves.
//
// A constant error would fade only by the discount in each round, so the level is
// solved for. Where agents vanish, a constant does not map to a constant and that
// could overshoot, so there it only gives the start.
func (s *Setting) iterate(ctx context.Context, moves []Move, flow []float64, r regression, most int) (iteration, error) {
	stays := 1 - weightedMean(moves, func(_ int, m Move) float64 { return float64(-min(m.To, 0)) })
	// No value can lie outside these bounds, and a regression must not lead there.
	low, high := floats.Min(flow)/(1-s.Discount), floats.Max(flow)/(1-s.Discount)
	if stays < 1 {
		low, high = min(low, 0), max(high, 0)
	}
	var it iteration
	var targets []float64
	update := func() {
		it.after = r.means()
		goal, leverage := targets, 1.0
		if it.level = 0; stays == 1 || targets == nil {
			goal, leverage = s.arrivals(moves, flow, it.after), 1/(1-s.Discount*stays)
		}
		it.level = leverage * weightedMean(moves, func(i int, m Move) float64 { return goal[i] - it.after[m.From] })
		for i, v := range it.after {
			it.after[i] = min(max(v+it.level, low), high)
		}
	}
	centred := func() []float64 {
		shifted := slices.Clone(targets)
		floats.AddConst(-it.level, shifted)
		return shifted
	}
	for update(); it.rounds < most && !it.settled; it.rounds++ {
		targets = s.arrivals(moves, flow, it.after)
		changed, err := r.learn(ctx, centred())
		if err != nil {
			return it, err
		}
		it.settled = !changed
		update()
	}
	targets = s.arrivals(moves, flow, it.after)
	err := r.finish(ctx, centred())
	if update(); low < high {
		it.capped = floats.Count(func(v float64) bool { return v == high }, it.after)
	}
	return it, err
}

// regress is the regression of Algorithm 1: of the next state's value on state
// and action. It returns what the regression's means lack of that.
func (s *Setting) regress(ctx context.Context, moves []Move, flow, after []float64, r regression) (level float64, err error) {
	targets := s.arrivals(moves, flow, after)
	level = weightedMean(moves, func(i int, _ Move) float64 { return targets[i] })
	floats.AddConst(-level, targets)
	if _, err = r.learn(ctx, targets); err == nil {
		err = r.finish(ctx, targets)
	}
	return level, err
}

// outlook is what one stream expects the next state to be worth.
type outlook struct {
	after []float64 // by state, after the anchor, from the iteration
	next  []float64 // by state and action, from the last regression; nil if it was not made
}

// lead returns how much more the next state is worth after an action than after
// the anchor. Both come from one regression, so the errors they share cancel.
func (s *Setting) lead(o outlook, state, action int) float64 {
	worth := func(a int) float64 {
		if s.Terminal[a] || o.next == nil {
			return 0
		}
		return o.next[state*len(s.Terminal)+a]
	}
	return worth(action) - worth(s.Anchor)
}

// Values are PQR's estimates, by state and action.
type Values struct{ Q, Reward []float64 }

// values are the paper's Q- and R-estimators. logChance is by state and action,
// and known is the anchor's reward by state.
func (s *Setting) values(logChance, known []float64, surprise, payoff outlook) Values {
	v, actions := Values{make([]float64, len(logChance)), make([]float64, len(logChance))}, len(s.Terminal)
	for i, g := range known {
		for a := range actions {
			today := g + s.Temperature*(logChance[i*actions+a]-logChance[i*actions+s.Anchor])
			v.Q[i*actions+a] = today + s.Discount*(s.Temperature*surprise.after[i]+payoff.after[i])
			v.Reward[i*actions+a] = today - s.Discount*(s.Temperature*s.lead(surprise, i, a)+s.lead(payoff, i, a))
		}
	}
	return v
}

// surprises returns minus the log of the anchor's probability in each state.
func (s *Setting) surprises(logChance []float64) []float64 {
	flow := make([]float64, len(logChance)/len(s.Terminal))
	for i := range flow {
		flow[i] = -logChance[i*len(s.Terminal)+s.Anchor]
	}
	return flow
}
