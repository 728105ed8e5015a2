package estimate

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// describe adds the diagnostics that need no further fit.
func (f *fit) describe(d *Diagnostics) {
	d.Iterations, d.Cells, d.DistinctRows = f.iterations, len(f.Codes)-f.Twins(), len(f.Weight)
	d.EmptyCells = floats.Count(func(rows float64) bool { return rows == 0 }, f.Rows) - f.Twins()
	f.checkActions()
	f.checkGaps()
	d.Persistence, d.Calibration = f.persistence(), f.calibration()
	d.Coarse = f.coarse()
	if f.Discount == 0 {
		return
	}
	b := f.Borrowing()
	if d.Borrowed = b.Share; b.Share > 0.5 {
		f.warn("%.0f%% of the law of motion is borrowed from neighbouring cells; use fewer levels or segments", 100*b.Share)
	}
	if len(b.Unseen) > 0 {
		f.warn("no period follows %s, so its law of motion is that of the other actions; if it ends a spell, list it under choice.terminal",
			strings.Join(b.Unseen, " or "))
	}
}

func (f *fit) checkActions() {
	chosen := make([]float64, f.Segments*f.Actions)
	for i, n := range f.Chosen {
		chosen[int(f.Segment(i/f.Actions))*f.Actions+i%f.Actions] += n
	}
	for i, n := range chosen {
		if action := f.Sample.Table.Actions[i%f.Actions]; n == 0 && f.Segments == 1 {
			f.warn("no agent ever takes the action %s", action)
		} else if n == 0 {
			f.warn("segment %d never takes the action %s", f.segments.IDs[i/f.Actions], action)
		}
	}
}

// checkGaps looks for a value that is absent more often under one action, as a
// price is when cancellations carry none. Leaving out or filling in such rows
// selects on the choice.
func (f *fit) checkGaps() {
	t := f.Sample.Table
	var names []string
	for _, axis := range f.Sample.Axes {
		names = append(names, axis.Name)
	}
	for _, source := range f.Inputs() {
		if n, err := expr.Parse(source); err == nil {
			names = append(names, n.Names()...)
		}
	}
	for _, name := range t.Sources(names) {
		if t.Derived[name] != nil || !slices.Contains(t.Names, name) {
			continue
		}
		c, err := t.Column(name, expr.Any)
		if err != nil {
			continue
		}
		if floats.HasNaN(c.Values) {
			f.compareShares(name, "missing", func(row int) bool { return math.IsNaN(c.Values[row]) })
		}
		carried := t.Carried[name]
		for row := 1; row < len(carried); row++ {
			if t.Agent[row-1] == t.Agent[row] && expr.Holds(c.Values[row]-c.Values[row-1]) { // a constant may well be carried
				f.compareShares(name, "carried from an earlier period", func(row int) bool { return carried[row] })
				break
			}
		}
	}
}

func (f *fit) compareShares(name, what string, holds func(row int) bool) {
	const leastGap, leastZ = 0.05, 4
	t := f.Sample.Table
	rows, hits := make([]float64, f.Actions), make([]float64, f.Actions)
	for row, a := range t.Action {
		if a != panel.NoAction && t.Kept[row] {
			if rows[a]++; holds(row) {
				hits[a]++
			}
		}
	}
	total, pooled := floats.Sum(rows), floats.Sum(hits)/floats.Sum(rows)
	for a, n := range rows {
		own, others := hits[a]/n, (floats.Sum(hits)-hits[a])/(total-n)
		if gap := own - others; gap > leastGap && gap > leastZ*math.Sqrt(pooled*(1-pooled)*(1/n+1/(total-n))) {
			f.warn("%s is %s in %.0f%% of the rows with the action %s but in %.0f%% of the others, which biases the estimates; "+
				"record it whatever the choice", name, what, 100*own, t.Actions[a], 100*others)
		}
	}
}

// persistence measures what the model takes to be drawn afresh each period.
func (f *fit) persistence() map[string]float64 {
	const leastShare, lasting = 0.1, 0.5
	found := map[string]float64{}
	for _, source := range f.Inputs() {
		column := f.Values[slices.IndexFunc(f.Terms, func(t ddc.Term) bool { return t.Input == source })]
		if column.ByCell {
			continue
		}
		values, means := f.Sample.Inputs[source], make([]float64, len(f.Codes))
		for s := range means {
			means[s] = floats.Dot(f.Weight[f.Start[s]:f.Start[s+1]], column.Values[f.Start[s]:f.Start[s+1]])
		}
		var now, then, product float64
		links := 0
		for row, next := range f.Sample.Next {
			if next != panel.NoRow {
				a, b := values[row]-means[f.Cell[row]], values[next]-means[f.Cell[next]]
				now, then, product, links = now+a*a, then+b*b, product+a*b, links+1
			}
		}
		share := now / float64(links) / stat.PopVariance(values, nil)
		if floats.Min(values) == floats.Max(values) || !(share > 1e-6) || then == 0 {
			continue
		}
		found[source] = product / math.Sqrt(now*then)
		if f.Discount > 0 && share > leastShare && found[source] > lasting && links > 100 {
			f.warn("%s lasts from one period to the next (correlation %.2f within cells) but the state does not carry it, so its "+
				"coefficient also absorbs its future effect; add it to state, or use finer bins", source, found[source])
		}
	}
	return found
}
