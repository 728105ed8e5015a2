package pricing

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// maxClusters bounds memory: further agents share a cluster, which leaves a
// standard error uncertain by about 1%.
const maxClusters = 4096

func pooled(influence *mat.Dense) *mat.Dense {
	rows, size := influence.Dims()
	out := mat.NewDense(min(rows, maxClusters), size, nil)
	for g := range rows {
		floats.Add(out.RawRowView(g%maxClusters), influence.RawRowView(g))
	}
	return out
}

// gradient collects how the quantities depend on θ directly, and on the
// continuation values of choices.
type gradient struct {
	*questioner
	theta, future *mat.Dense // a column for each quantity
}

// add takes a cell's covariance of y with what a quantity averages.
func (g *gradient) add(cell, quantity int, scale float64, covariance []float64) {
	places := g.Places[g.Segment(cell)]
	for j, k := range places {
		g.theta.RawRowView(k)[quantity] += scale * covariance[j]
	}
	for a := range g.Actions {
		g.future.RawRowView(cell*g.Actions + a)[quantity] += scale * covariance[len(places)+a]
	}
}

// influence returns each cluster's first-order effect on each quantity: through
// θ, through the law of motion, and through the rows that stand for the future.
// Without values, the columns of lifetime value are left at 0.
func (q *questioner) influence(w *world, values bool) (*mat.Dense, error) {
	n, moments := q.quantities(), w.today.Moments()
	width, named := moments.Width, len(q.Parameters)
	clusters, _ := q.effects.Dims()
	out := mat.NewDense(clusters, n, nil)
	g := &gradient{q, mat.NewDense(q.Size, n, nil), mat.NewDense(len(q.Share), n, nil)}
	q.eachMean(func(cell, segment int, share float64) {
		for a := range q.Actions {
			g.add(cell, q.quantity(segment, a), share, moments.Spread[(cell*width+named+a)*width:])
		}
	})
	if values {
		if err := g.addValues(w, out); err != nil {
			return nil, err
		}
	}
	later := w.later.Point
	e, err := later.Expose(later.V, later.GroupValues(), g.future)
	if err != nil {
		return nil, err
	}
	later.Influence(out, e)
	if later != w.today.Point {
		moments = later.Moments()
	}
	for cell := range q.Solved {
		for j, k := range q.Places[q.Segment(cell)] {
			floats.AddScaled(g.theta.RawRowView(k), moments.Mean[cell*width+j], e.Mean.RawRowView(cell))
		}
	}
	var byTheta mat.Dense
	byTheta.Mul(q.effects, g.theta)
	out.Add(out, &byTheta)
	return out, nil
}

// addValues covers lifetime value, which also depends on every later choice.
func (g *gradient) addValues(w *world, out *mat.Dense) error {
	width, tilt := len(g.Parameters)+g.Actions, w.today.Tilt(w.today.payoff)
	direct := mat.NewDense(len(g.Share), g.Segments+1, nil)
	g.eachMean(func(cell, segment int, share float64) {
		g.add(cell, g.quantity(segment, g.Actions), share, tilt[cell*width:])
		for i := cell * g.Actions; i < (cell+1)*g.Actions; i++ {
			direct.Set(i, segment, share*w.today.Share[i])
		}
	})
	e, err := w.later.Expose(w.later.total, w.later.value, direct)
	if err != nil {
		return err
	}
	clusters, _ := out.Dims()
	effects := mat.NewDense(clusters, g.Segments+1, nil)
	w.later.Influence(effects, e)
	tilt = w.later.Tilt(w.later.payoff)
	for segment := range g.Segments + 1 {
		out.SetCol(g.quantity(segment, g.Actions), mat.Col(nil, segment, effects))
		for cell := range g.Solved {
			g.add(cell, g.quantity(segment, g.Actions), e.Mean.At(cell, segment), tilt[cell*width:])
		}
	}
	return nil
}
