package mdp_test

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/estimate/mdp"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// dense is the slow twin: a random problem with every matrix written out.
type dense struct {
	mdp.Problem
	points [][]int
	costs  [][]float64 // by state and action
	leads  [][]int     // to which after-state
	law    *mat.Dense
}

func pointsOf(ranges []mdp.Range) [][]int {
	points := [][]int{nil}
	for _, r := range ranges {
		var longer [][]int
		for _, p := range points {
			for v := r.Min; v <= r.Max; v++ {
				longer = append(longer, append(slices.Clone(p), v))
			}
		}
		points = longer
	}
	return points
}

func find(points [][]int, point []int) int {
	i, _ := slices.BinarySearchFunc(points, point, slices.Compare)
	return i
}

func drawRanges(t *rapid.T, axes, farthest, widest int) (ranges []mdp.Range) {
	for range axes {
		low := rapid.IntRange(-farthest, farthest).Draw(t, "min")
		ranges = append(ranges, mdp.Range{Min: low, Max: low + rapid.IntRange(0, widest).Draw(t, "width")})
	}
	return ranges
}

// randomLaw has one to three landing places in a row.
func randomLaw(random *rand.Rand, rows, columns int) *mat.Dense {
	law := mat.NewDense(rows, columns, nil)
	for i := range rows {
		row := law.RawRowView(i)
		for range 1 + random.IntN(3) {
			row[random.IntN(columns)] += 0.01 + random.Float64()
		}
		floats.Scale(1/floats.Sum(row), row)
	}
	return law
}

func drawProblem(t *rapid.T) *dense {
	random, axes := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), rapid.IntRange(1, 3).Draw(t, "axes")
	d := &dense{Problem: mdp.Problem{
		States: drawRanges(t, axes, 6, 12/axes), After: drawRanges(t, axes, 6, 12/axes),
		Discount: rapid.SampledFrom([]float64{0.9, 0, 0.99, 0.9999}).Draw(t, "discount"),
	}}
	d.points = pointsOf(d.States)
	after := pointsOf(d.After)
	d.costs, d.leads = make([][]float64, len(d.points)), make([][]int, len(d.points))
	for s := range d.points {
		for range 1 + random.IntN(4) {
			d.costs[s], d.leads[s] = append(d.costs[s], random.NormFloat64()), append(d.leads[s], random.IntN(len(after)))
		}
	}
	d.Actions = func(state []int, offer func(float64, []int)) {
		s := find(d.points, state)
		for a, cost := range d.costs[s] {
			offer(cost, after[d.leads[s][a]])
		}
	}
	if rapid.Bool().Draw(t, "joint") {
		d.law = randomLaw(random, len(after), len(d.points))
		d.Move = func(from []int, land func([]int, float64)) {
			for s, chance := range d.law.RawRowView(find(after, from)) {
				land(d.points[s], chance)
			}
		}
		return d
	}
	var steps []*mat.Dense
	d.law = mat.NewDense(1, 1, []float64{1})
	for k, r := range d.States {
		var product mat.Dense
		steps = append(steps, randomLaw(random, d.After[k].Max-d.After[k].Min+1, r.Max-r.Min+1))
		product.Kronecker(d.law, steps[k])
		d.law = &product
	}
	d.Step = func(axis, from int, land func(int, float64)) {
		for to, chance := range steps[axis].RawRowView(from - d.After[axis].Min) {
			land(d.States[axis].Min+to, chance)
		}
	}
	return d
}

// sister returns the law whose every landing place is spread over a grid, which may be nil.
func (d *dense) sister(t *rapid.T, grid mdp.Grid) *mat.Dense {
	if grid == nil {
		return d.law
	}
	weights := mat.NewDense(len(d.points), len(d.points), nil)
	for s, point := range d.points {
		testkit.Do(t, grid.Weights(point, func(corner []int, w float64) { weights.Set(s, find(d.points, corner), w) }))
	}
	var law mat.Dense
	law.Mul(d.law, weights)
	return &law
}

func (d *dense) evaluate(t *rapid.T, law *mat.Dense, policy []int) []float64 {
	n := len(policy)
	system, costs := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for s, a := range policy {
		floats.ScaleTo(system.RawRowView(s), -d.Discount, law.RawRowView(d.leads[s][a]))
		system.RawRowView(s)[s]++
		costs.SetVec(s, d.costs[s][a])
	}
	var values mat.VecDense
	testkit.Do(t, values.SolveVec(system, costs))
	return values.RawVector().Data
}

// step is the Bellman operator.
func (d *dense) step(law *mat.Dense, values []float64) []float64 {
	best := make([]float64, len(values))
	for s := range best {
		q := slices.Clone(d.costs[s])
		for a := range q {
			q[a] += d.Discount * floats.Dot(law.RawRowView(d.leads[s][a]), values)
		}
		best[s] = floats.Min(q)
	}
	return best
}
