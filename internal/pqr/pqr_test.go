package pqr

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

const states, actions = 7, 3

// randomMoves gives every pair a law, in which a share of the agents may vanish.
func randomMoves(random *rand.Rand, s Setting, vanishing float64) (moves []Move) {
	for i := range states * actions {
		if s.Terminal[i%actions] {
			continue
		}
		chances := make([]float64, states)
		for to := range chances {
			chances[to] = math.Pow(random.Float64(), 4)
		}
		gone := vanishing * random.Float64()
		for to, chance := range chances {
			moves = append(moves, Move{int32(i / actions), int32(to), i % actions, (1 - gone) * chance / floats.Sum(chances)})
		}
		moves = append(moves, Move{int32(i / actions), Gone, i % actions, gone})
	}
	return moves
}

// solve is soft value iteration.
func solve(s Setting, reward []float64, moves []Move) (q, chance []float64) {
	value := make([]float64, states)
	for range int(40 / (1 - s.Discount)) {
		q, chance = slices.Clone(reward), nil
		for _, m := range moves {
			if m.To != Gone {
				q[int(m.From)*actions+m.Action] += s.Discount * m.Weight * value[m.To]
			}
		}
		for i := range value {
			scores := floats.ScaleTo(make([]float64, actions), 1/s.Temperature, q[i*actions:][:actions])
			total := floats.LogSumExp(scores)
			for _, v := range scores {
				chance = append(chance, math.Exp(v-total))
			}
			value[i] = s.Temperature * total
		}
	}
	return q, chance
}

func TestEstimatorsAreExactOnATabularProblem(t *testing.T) {
	for i := range 48 {
		s := Setting{
			Terminal: [][]bool{{false, false, false}, {false, true, false}, {true, false, false}}[i%3], Anchor: 1,
			Discount: []float64{0, 0.5, 0.9, 0.99}[i/3%4], Temperature: []float64{1, 0.4}[i/12%2],
		}
		t.Run(fmt.Sprint(i, s), func(t *testing.T) {
			random, reward, known := rand.New(rand.NewPCG(1, uint64(i))), make([]float64, states*actions), make([]float64, states)
			for k := range reward {
				if reward[k] = random.NormFloat64(); k%actions == s.Anchor {
					known[k/actions] = reward[k]
				}
			}
			moves := randomMoves(random, s, 0.3*float64(i/24))
			q, chance := solve(s, reward, moves)
			got := testkit.Must(s.Tabular(t.Context(), chance, known, moves))(t)
			testkit.Near(t, "largest error of Q", floats.Distance(got.Q, q, math.Inf(1)), 0, 1e-9)
			testkit.Near(t, "largest error of the reward", floats.Distance(got.Reward, reward, math.Inf(1)), 0, 1e-9)
		})
	}
}

func TestEncoderTakesTextGapsAndOutliers(t *testing.T) {
	nan := math.NaN()
	e := newEncoder([]expr.Column{
		{Kind: expr.Number, Values: slices.Repeat([]float64{1, 3, 2, nan}, 20)},
		{Kind: expr.Text, Values: slices.Repeat([]float64{0, 1, 1, nan}, 20), Labels: []string{"a", "b"}},
		expr.Constant(expr.Number, 7, 80),
	})
	got := e.Encode([]expr.Column{
		{Kind: expr.Number, Values: []float64{2, nan, 2 + 104*e[0].Scale}},
		{Kind: expr.Text, Values: []float64{0, nan, 1}, Labels: []string{"b", "new"}},
		expr.Constant(expr.Number, 8, 3),
	}, 0, 3)
	want := []float64{
		-0.25, 0, -0.25, 0.5, -0.25,
		0.75, 0, -0.25, -0.5, 0.75,
		-0.25, 4 + math.Log(101), 0, 0, 0,
	}
	if !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("inputs = %v, want %v", got, want)
	}
}
