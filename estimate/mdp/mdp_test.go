package mdp_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/estimate/mdp"
	"github.com/ddcflow/ddcflow/internal/operations"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func same(t *rapid.T, what string, got, want []float64) {
	if off := floats.Distance(got, want, math.Inf(1)); !(off <= 1e-7*(1+floats.Norm(want, math.Inf(1)))) {
		t.Fatalf("%s: off by %g:\n%v\n%v", what, off, got, want)
	}
}

func drawGrid(t *rapid.T, m *mdp.Model) mdp.Grid {
	return testkit.Must(m.Grid(rapid.Float64Range(0.01, 0.99).Draw(t, "exponent")))(t)
}

func TestWeightsSumToOneAndKeepTheMean(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		ranges := drawRanges(t, rapid.IntRange(1, 4).Draw(t, "axes"), 100, 120)
		grid := drawGrid(t, testkit.Must(mdp.New(still(ranges...)))(t))
		var state []int
		want := []float64{1}
		for k, r := range ranges {
			state = append(state, rapid.IntRange(r.Min, r.Max).Draw(t, "state"))
			want = append(want, float64(state[k]))
		}
		got := make([]float64, len(want))
		testkit.Do(t, grid.Weights(state, func(corner []int, weight float64) {
			got[0] += weight
			for k, v := range corner {
				at, on := slices.BinarySearch(grid[k], state[k])
				if !(weight > 0) || v != grid[k][at] && (on || v != grid[k][at-1]) {
					t.Fatalf("%v puts %v on %v", state, weight, corner)
				}
				got[k+1] += weight * float64(v)
			}
		}))
		if !floats.EqualApprox(got, want, 1e-12) {
			t.Fatalf("the sum and the means are %v, want %v", got, want)
		}
	})
}

// A solution on a grid is the exact one of the sister chain.
func TestSolversMatchTheDenseTwin(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		d := drawProblem(t)
		m := testkit.Must(mdp.New(d.Problem))(t)
		policy := make([]int, m.Len())
		for s := range policy {
			policy[s] = s % len(d.costs[s])
		}
		for _, grid := range []mdp.Grid{nil, drawGrid(t, m)} {
			law, s := d.sister(t, grid), testkit.Must(m.Solve(t.Context(), grid))(t)
			same(t, "Evaluate", testkit.Must(m.Evaluate(t.Context(), policy, grid))(t), d.evaluate(t, law, policy))
			same(t, "the values of the policy found", s.Values, d.evaluate(t, law, s.Policy))
			same(t, "a Bellman step from them", d.step(law, s.Values), s.Values)
			want := d.step(d.law, s.Values)
			floats.Sub(want, s.Values)
			same(t, "Residuals", testkit.Must(m.Residuals(nil, s.Values))(t), want)
		}
		same(t, "a policy's Residuals", testkit.Must(m.Residuals(policy, d.evaluate(t, d.law, policy)))(t), make([]float64, m.Len()))
	})
}

func TestGridOfAllPointsIsExact(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		d := drawProblem(t)
		m, grid := testkit.Must(mdp.New(d.Problem))(t), mdp.Grid{}
		for _, r := range d.States {
			grid = append(grid, slices.Concat(pointsOf([]mdp.Range{r})...))
		}
		got, want := testkit.Must(m.Solve(t.Context(), grid))(t), testkit.Must(m.Solve(t.Context(), nil))(t)
		if same(t, "values", got.Values, want.Values); !slices.Equal(got.Policy, want.Policy) {
			t.Fatalf("the policy is %v, want %v", got.Policy, want.Policy)
		}
	})
}

// gap returns the mean and the largest distance, in percent.
func gap(got, exact []float64) (mean, largest float64) {
	gaps := make([]float64, len(got))
	for i, v := range exact {
		gaps[i] = 100 * math.Abs(got[i]/v-1)
	}
	return stat.Mean(gaps, nil), floats.Max(gaps)
}

func TestSmallReplenishmentMatchesTheReference(t *testing.T) {
	m := testkit.Must(mdp.New(operations.SmallReplenishment()))(t)
	grid := testkit.Must(m.Grid(0.45))(t)
	exact, coarse := testkit.Must(m.Solve(t.Context(), nil))(t), testkit.Must(m.Solve(t.Context(), grid))(t)
	testkit.Near(t, "grid points", float64(grid.Len()), 361, 0)
	testkit.Near(t, "V*(0,0)", exact.Values[m.Index(0, 0)], 7301.1737, 5e-5)
	mean, largest := gap(testkit.Must(m.Evaluate(t.Context(), exact.Policy, grid))(t), exact.Values)
	testkit.Near(t, "mean evaluation gap", mean, 0.37, 0.005)
	testkit.Near(t, "largest evaluation gap", largest, 0.80, 0.005)
	mean, largest = gap(testkit.Must(m.Evaluate(t.Context(), coarse.Policy, nil))(t), exact.Values)
	testkit.Near(t, "mean optimality gap", mean, 0.01, 0.005)
	testkit.Near(t, "largest optimality gap", largest, 0.02, 0.005)
}

func TestLargeReplenishmentMatchesTheReference(t *testing.T) {
	m := testkit.Must(mdp.New(operations.LargeReplenishment()))(t)
	testkit.Near(t, "V*(0,0)", testkit.Must(m.Solve(t.Context(), nil))(t).Values[m.Index(0, 0)], 46705.1001, 5e-5)
}

func TestThreeWardsBeatThePaperOnAGridOfItsSize(t *testing.T) {
	m, points := testkit.Must(mdp.New(operations.ThreeWards(0.7)))(t), []int{0, 1, 2, 4, 6, 9, 12, 16, 20, 24}
	exact, coarse := testkit.Must(m.Solve(t.Context(), nil))(t), testkit.Must(m.Solve(t.Context(), mdp.Grid{points, points, points}))(t)
	if mean, largest := gap(testkit.Must(m.Evaluate(t.Context(), coarse.Policy, nil))(t), exact.Values); mean > 0.92 || largest > 2.97 {
		t.Errorf("the optimality gap is %.2f%% on average and %.2f%% at most", mean, largest)
	}
}

func TestSolutionsIgnoreCores(t *testing.T) {
	m := testkit.Must(mdp.New(operations.FourWards()))(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, grid := range []mdp.Grid{nil, testkit.Must(m.Grid(0.45))(t)} {
		runtime.GOMAXPROCS(1)
		one := testkit.Must(m.Solve(t.Context(), grid))(t)
		runtime.GOMAXPROCS(5)
		if !reflect.DeepEqual(one, testkit.Must(m.Solve(t.Context(), grid))(t)) {
			t.Errorf("one core and five differ on the grid %v", grid)
		}
	}
}

// still has one action, which costs 1 and goes nowhere.
func still(states ...mdp.Range) mdp.Problem {
	return mdp.Problem{
		States: states, Discount: 0.5,
		Actions: func(state []int, offer func(float64, []int)) { offer(1, state) },
		Step:    func(_, from int, land func(int, float64)) { land(from, 1) },
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("the error is %v, want %q", err, want)
	}
}

func TestBadProblemsAreNamed(t *testing.T) {
	offers := func(cost float64, after ...int) func(*mdp.Problem) {
		return func(p *mdp.Problem) { p.Actions = func(_ []int, offer func(float64, []int)) { offer(cost, after) } }
	}
	steps := func(to int, chance float64) func(*mdp.Problem) {
		return func(p *mdp.Problem) { p.Step = func(_, _ int, land func(int, float64)) { land(to, chance) } }
	}
	for want, spoil := range map[string]func(*mdp.Problem){
		"Discount is 1":                   func(p *mdp.Problem) { p.Discount = 1 },
		"Actions is not set":              func(p *mdp.Problem) { p.Actions = nil },
		"either Step or Move":             func(p *mdp.Problem) { p.Step = nil },
		"States has no axis":              func(p *mdp.Problem) { p.States = nil },
		"States[0]: Min 9 is above Max 3": func(p *mdp.Problem) { p.States[0].Min = 9 },
		"States[0] must stay within":      func(p *mdp.Problem) { p.States[0].Max = math.MaxInt },
		"States has more than":            func(p *mdp.Problem) { p.States = slices.Repeat(p.States, 40) },
		"After has 2 axes":                func(p *mdp.Problem) { p.After = make([]mdp.Range, 2) },
		"state [0]: there is none":        func(p *mdp.Problem) { p.Actions = func([]int, func(float64, []int)) {} },
		"Move from [0]: it lands on [0 0]": func(p *mdp.Problem) {
			p.Step, p.Move = nil, func(_ []int, land func([]int, float64)) { land([]int{0, 0}, 1) }
		},
		"axis 0 from 0: it lands on 4":     steps(4, 1),
		"the chances add up to 0.5":        steps(0, 0.5),
		"a chance is NaN":                  steps(0, math.NaN()),
		"state [0]: action 0 leads to [4]": offers(1, 4),
		"action 0 costs +Inf":              offers(math.Inf(1), 0),
		"the values overflow":              offers(math.MaxFloat64, 0),
	} {
		p := still(mdp.Range{Max: 3})
		spoil(&p)
		m, err := mdp.New(p)
		if err == nil {
			_, err = m.Solve(t.Context(), nil)
		}
		wantError(t, err, want)
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	m := testkit.Must(mdp.New(still(mdp.Range{Max: 3})))(t)
	_, err := m.Grid(1)
	wantError(t, err, "between 0 and 1")
	for _, grid := range []mdp.Grid{{{0, 2}}, {{1, 3}}, {{0, 1, 1, 3}}, {{}}} {
		_, err = m.Solve(t.Context(), grid)
		wantError(t, err, "axis 0 of the grid must ascend from 0 to 3")
	}
	_, err = m.Solve(t.Context(), mdp.Grid{})
	wantError(t, err, "the grid has 0 axes")
	_, err = m.Evaluate(t.Context(), nil, nil)
	wantError(t, err, "the policy has 0 entries")
	for _, action := range []int{-1, 1} {
		_, err = m.Evaluate(t.Context(), []int{0, 0, action, 0}, mdp.Grid{{0, 3}})
		wantError(t, err, "in state [2], which has actions 0 to 0")
	}
	_, err = m.Residuals(nil, []float64{0, math.NaN(), 0, 0})
	wantError(t, err, "value 1 is NaN")
	wantError(t, mdp.Grid{{0, 3}}.Weights([]int{4}, nil), "4 is outside axis 0")
	if m.Index(4) != -1 || m.Index(0, 0) != -1 {
		t.Error("a state outside has an index")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err = m.Solve(ctx, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled solve gives %v", err)
	}
}

// Two parts wear, and either can be renewed. Jumps make the chain forget quickly.
func wearing(jumps float64) mdp.Problem {
	const side = 110
	return mdp.Problem{
		States: []mdp.Range{{Max: side - 1}, {Max: side - 1}}, Discount: 0.99,
		Actions: func(state []int, offer func(float64, []int)) {
			cost := float64(state[0]+2*state[1]) / side
			offer(cost, state)
			offer(cost+9, []int{0, state[1]})
			for spare := range 1 + 20*(state[0]/100) { // more than a menu holds
				offer(cost+7+float64(spare), []int{state[0], 0})
			}
		},
		Move: func(after []int, land func([]int, float64)) {
			for step := range 4 {
				land([]int{min(after[0]+step/2, side-1), min(after[1]+step%2, side-1)}, (1-jumps)/4)
				land([]int{(7*after[1] + 31*step) % side, (13*after[0] + after[1] + 17*step) % side}, jumps/4)
			}
		},
	}
}

// scattered has an after-state for each state and action, and each lands anywhere.
func scattered() mdp.Problem {
	const states, actions = 9000, 3
	draw := func(after []int) *rand.Rand { return rand.New(rand.NewPCG(uint64(after[0]), uint64(after[1]))) }
	return mdp.Problem{
		States: []mdp.Range{{Max: states - 1}}, After: []mdp.Range{{Max: states - 1}, {Max: actions - 1}}, Discount: 0.99,
		Actions: func(state []int, offer func(float64, []int)) {
			for a := range 1 + state[0]%actions {
				offer(draw([]int{state[0], a + actions}).Float64(), []int{state[0], a})
			}
		},
		Move: func(after []int, land func([]int, float64)) {
			random := draw(after)
			for range 2 + after[1] {
				land([]int{random.IntN(states)}, 1/float64(2+after[1]))
			}
		},
	}
}

func TestLargeSolutionsAreExactOnAnyCores(t *testing.T) {
	for k, p := range []mdp.Problem{wearing(0), wearing(0.02), wearing(0.9), scattered()} {
		m := testkit.Must(mdp.New(p))(t)
		with := func(cores int) *mdp.Solution {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			return testkit.Must(m.Solve(t.Context(), nil))(t)
		}
		one, five := with(1), with(5)
		if !slices.Equal(one.Values, five.Values) || !slices.Equal(one.Policy, five.Policy) {
			t.Errorf("the cores change the solution of problem %d", k)
		}
		for _, policy := range [][]int{nil, one.Policy} {
			testkit.Near(t, "the largest residual", floats.Norm(testkit.Must(m.Residuals(policy, one.Values))(t), math.Inf(1)), 0, 1e-9)
		}
	}
}
