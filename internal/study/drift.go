package study

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/internal/simulate"
)

// Drift fits simulate.Drift by PQR.
func Drift() Design {
	d := Design{
		Choice:     features.Choice{Column: "action", Anchor: "0"},
		Discretize: discretize.Options{Method: "none", Controls: []string{"s_*"}},
		Estimate:   estimate.Options{Method: "pqr", Discount: simulate.DriftDiscount, Anchor: "0"},
	}
	for a := range simulate.DriftActions {
		d.Choice.Actions = append(d.Choice.Actions, features.Action{Name: strconv.Itoa(a)})
	}
	return d
}

// DriftErrors returns whether the fit "warns", and mean squared errors over the
// steps of a fit and all the actions. "Q" is that of Q. The others are of the
// reward, taken as:
//
//	pqr        PQR's
//	Q as is    PQR's Q
//	Q lead     PQR's Q less the anchor's
//	true lead  the true Q less the anchor's
//	unwarned   PQR's, unless the fit warns
//	spl        the paper's linear rival, less its value for the anchor
//	linear     the least-squares fit of the true rewards, linear in state and action
//	by action  that fit with slopes of its own for each action
//	zero       0
func (o Outcome) DriftErrors(t *simulate.Table, truth simulate.DriftTruth) (Figures, error) {
	const actions = simulate.DriftActions
	learned, n := opaque.Open(o.Fit.Model).Learned, t.Len()
	columns, err := segment.Read(learned.Variables, opaque.Open(o.Sample).View())
	if err != nil {
		return nil, err
	}
	found := learned.Model.Apply(columns, make([]float64, n))
	mse := func(a, b []float64) float64 { return math.Pow(floats.Distance(a, b, 2), 2) / float64(len(a)) }
	figures := Figures{
		"Q": mse(found.Q, truth.Q), "pqr": mse(found.Reward, truth.Reward), "Q as is": mse(found.Q, truth.Reward),
		"warns":  Indicator(len(o.Fit.Warnings)+len(o.Fit.Problems) > 0),
		"Q lead": mse(leads(found.Q), truth.Reward), "zero": mse(make([]float64, n*actions), truth.Reward),
	}
	figures["true lead"] = mse(leads(truth.Q), truth.Reward)
	if figures["warns"] == 0 {
		figures["unwarned"] = figures["pqr"]
	}
	var x []float64
	for row := range n {
		x = append(x, 1)
		for _, c := range columns {
			x = append(x, c.Values[row])
		}
	}
	// Every step has every action, so the common slopes are the mean of the actions' own.
	fitted := make([]float64, n*actions)
	for a := range actions {
		rewards := make([]float64, n)
		for row := range rewards {
			rewards[row] = truth.Reward[row*actions+a]
		}
		slopes, err := leastSquares(x, rewards)
		if err != nil {
			return nil, err
		}
		for row := range n {
			fitted[row*actions+a] = floats.Dot(slopes, x[row*len(slopes):][:len(slopes)])
		}
	}
	linear := shareSlopes(fitted, actions)
	figures["by action"], figures["linear"] = mse(fitted, truth.Reward), mse(linear, truth.Reward)
	rival, err := linearRival(x, t.Column("action"), truth.Q)
	figures["spl"] = mse(rival, truth.Reward)
	return figures, err
}

// linearRival is SPL-GD as the paper runs it (Algorithm 5): the true Q less the
// discounted true value of the next state, regressed on state and action. Less its
// value for the anchor, only the action's slope is left. x is by row.
func linearRival(x, taken, q []float64) ([]float64, error) {
	const actions = simulate.DriftActions
	var design, y []float64
	width := len(x) / len(taken)
	for row, a := range taken[:len(taken)-1] {
		design = append(append(design, x[row*width:][:width]...), a)
		y = append(y, q[row*actions+int(a)]-simulate.DriftDiscount*floats.LogSumExp(q[(row+1)*actions:][:actions]))
	}
	slopes, err := leastSquares(design, y)
	if err != nil {
		return nil, err
	}
	rewards := make([]float64, len(q))
	for i := range rewards {
		rewards[i] = slopes[width] * float64(i%actions)
	}
	return rewards, nil
}

// leads returns values by row and action, less the anchor's.
func leads(values []float64) []float64 {
	values = slices.Clone(values)
	for row := range slices.Chunk(values, simulate.DriftActions) {
		floats.AddConst(-row[0], row)
	}
	return values
}

// shareSlopes projects values by row and action on a term for the row plus one slope in the action.
func shareSlopes(values []float64, actions int) []float64 {
	offset := func(i int) float64 { return float64(i%actions) - float64(actions-1)/2 }
	var product, square float64
	for i, v := range values {
		product, square = product+offset(i)*v, square+offset(i)*offset(i)
	}
	shared := make([]float64, len(values))
	for i := range shared {
		shared[i] = floats.Sum(values[i-i%actions:][:actions])/float64(actions) + offset(i)*product/square
	}
	return shared
}

// leastSquares takes x by row.
func leastSquares(x, y []float64) ([]float64, error) {
	design := mat.NewDense(len(y), len(x)/len(y), x)
	var normal mat.Dense
	var right, slopes mat.VecDense
	normal.Mul(design.T(), design)
	right.MulVec(design.T(), mat.NewVecDense(len(y), y))
	err := slopes.SolveVec(&normal, &right)
	return slopes.RawVector().Data, err
}
