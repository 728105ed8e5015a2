package pricing

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// maxClusters bounds memory: further agents share a cluster, which leaves a
// standard error uncertain by about 1%. It divides ddc.InfluenceRows.
const maxClusters = 4096

func pooled(influence *mat.Dense) *mat.Dense {
	rows, size := influence.Dims()
	out := mat.NewDense(min(rows, maxClusters), size, nil)
	for g := range rows {
		floats.Add(out.RawRowView(g%maxClusters), influence.RawRowView(g))
	}
	return out
}

// gradient collects how some quantities depend on θ directly, and on the
// continuation values of choices. It has a column for each of them in each
// segment. Those of everyone are linear in these, so they need none.
type gradient struct {
	*questioner
	theta, future *mat.Dense
}

func (q *questioner) column(segment, k int) int { return k*q.Segments + segment }

// eachCell visits each cell with rows, with its segment and its share of that segment's rows.
func (q *questioner) eachCell(visit func(cell, segment int, share float64)) {
	q.eachMean(func(cell, segment int, share float64) {
		if segment < q.Segments {
			visit(cell, segment, share)
		}
	})
}

// add takes a cell's covariance of y with what a quantity averages.
func (g *gradient) add(cell, column int, scale float64, covariance []float64) {
	places := g.Places[g.Segment(cell)]
	for j, k := range places {
		g.theta.RawRowView(k)[column] += scale * covariance[j]
	}
	for a := range g.Actions {
		g.future.RawRowView(cell*g.Actions + a)[column] += scale * covariance[len(places)+a]
	}
}

// influence returns, for each quantity, each cluster's first-order effect on it:
// through θ, through the law of motion, and through the rows that stand for the
// future. Without values, those of lifetime value are nil.
func (q *questioner) influence(w *world, values bool) ([][]float64, error) {
	free := q.Actions
	if free == 2 { // the second probability mirrors the first
		free = 1
	}
	n, moments := q.column(0, free), w.today.Moments()
	if values {
		n += q.Segments
	}
	width, named := moments.Width, len(q.Parameters)
	clusters, _ := q.effects.Dims()
	g := &gradient{q, mat.NewDense(q.Size, n, nil), mat.NewDense(len(q.Share), n, nil)}
	q.eachCell(func(cell, segment int, share float64) {
		for a := range free {
			g.add(cell, q.column(segment, a), share, moments.Spread[(cell*width+named+a)*width:])
		}
	})
	out := mat.NewDense(clusters, n, nil)
	if values {
		if err := g.addValues(w, out, q.column(0, free)); err != nil {
			return nil, err
		}
	}
	later := w.later.Point
	e, err := later.Expose(later.V, w.later.groupValues(), g.future)
	if err != nil {
		return nil, err
	}
	later.Influence(out, q.deal, e)
	if later != w.today.Point {
		moments = w.later.moments()
	}
	for cell := range q.Solved {
		for j, k := range q.Places[q.Segment(cell)] {
			floats.AddScaled(g.theta.RawRowView(k), moments.Mean[cell*width+j], e.Mean.RawRowView(cell))
		}
	}
	places := panel.Where(q.Size, func(int) bool { return true })
	for cluster := range clusters {
		simd.Combine(out.RawRowView(cluster), g.theta.RawMatrix().Data, places, q.effects.RawRowView(cluster))
	}
	return q.byQuantity(out, free), nil
}

// byQuantity takes the columns of a gradient, and adds those that follow from them.
func (q *questioner) byQuantity(m *mat.Dense, free int) [][]float64 {
	clusters, n := m.Dims()
	effects := make([][]float64, q.quantities())
	for column := range n {
		segment, k := column%q.Segments, column/q.Segments
		if k == free {
			k = q.Actions
		}
		everyone := &effects[q.quantity(q.Segments, k)]
		if effects[q.quantity(segment, k)] = mat.Col(nil, column, m); segment == 0 {
			*everyone = make([]float64, clusters)
		}
		floats.AddScaled(*everyone, q.sizes[segment]/q.sizes[q.Segments], effects[q.quantity(segment, k)])
	}
	for segment := 0; segment <= q.Segments && free < q.Actions; segment++ {
		effects[q.quantity(segment, 1)] = floats.ScaleTo(make([]float64, clusters), -1, effects[q.quantity(segment, 0)])
	}
	return effects
}

// addValues covers lifetime value, which also depends on every later choice. Its
// columns begin at first.
func (g *gradient) addValues(w *world, out *mat.Dense, first int) error {
	width, tilt := len(g.Parameters)+g.Actions, w.today.Tilt(w.today.revenue)
	direct := mat.NewDense(len(g.Share), g.Segments, nil)
	g.eachCell(func(cell, segment int, share float64) {
		g.add(cell, first+segment, share, tilt[cell*width:])
		for i := cell * g.Actions; i < (cell+1)*g.Actions; i++ {
			direct.Set(i, segment, share*w.today.Share[i])
		}
	})
	e, err := w.later.Expose(w.later.total, w.later.GroupPayoffs(w.later.revenue), direct)
	if err != nil {
		return err
	}
	clusters, _ := out.Dims()
	effects := mat.NewDense(clusters, g.Segments, nil)
	w.later.Influence(effects, g.deal, e)
	for cluster := range clusters {
		copy(out.RawRowView(cluster)[first:], effects.RawRowView(cluster))
	}
	if w.later.Point != w.today.Point {
		tilt = w.later.Tilt(w.later.revenue)
	}
	for cell := range g.Solved {
		for segment, weight := range e.Mean.RawRowView(cell) {
			g.add(cell, first+segment, weight, tilt[cell*width:])
		}
	}
	return nil
}
