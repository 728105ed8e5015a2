package ddc

import (
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// standIns are the rows that cells without any take from their donors or, on a
// grid, from the cells nearest to them.
type standIns struct {
	cells     []int32
	decisions []int32
	view      *panel.View // those decisions, with the state of the cells
}

func (p *Problem) pickStandIns() standIns {
	var in standIns
	if !slices.Contains(p.Rows, 0) {
		return in
	}
	borrowed, pooled := 8, ampleRows
	if p.readsOnlyExactState() {
		borrowed, pooled = 1, 1
	}
	homes := p.homes()
	byCell := panel.Bucket(panel.Gather(homes, p.Cell), len(p.Codes))
	for s, n := range p.Rows {
		if n > 0 {
			continue
		}
		rows, most := byCell[s], pooled
		if len(rows) == 0 {
			rows, most = byCell[homes[p.donors[s]]], borrowed
		}
		taken := min(most, len(rows))
		for i := range taken {
			in.cells, in.decisions = append(in.cells, int32(s)), append(in.decisions, rows[(2*i+1)*len(rows)/(2*taken)])
		}
	}
	return in
}

// readsOnlyExactState reports whether all the rows of a cell have one utility.
func (p *Problem) readsOnlyExactState() bool {
	for _, input := range p.Inputs() {
		for _, name := range mustParse(input).Names() {
			if !slices.ContainsFunc(p.Sample.Axes, func(a panel.Axis) bool { return a.Name == name && a.Kind != panel.Bins }) {
				return false
			}
		}
	}
	return true
}

// movedView returns the stand-ins with the state of the cells they stand in for.
func (p *Problem) movedView(in standIns) (*panel.View, error) {
	view := &panel.View{Table: p.Sample.Table, Rows: panel.Gather(p.Sample.Rows, in.decisions)}
	if len(in.cells) == 0 {
		return view, nil
	}
	view.Replace = map[string]expr.Column{}
	for k := range p.Sample.Axes {
		axis := &p.Sample.Axes[k]
		c := expr.Column{Kind: expr.Number, Values: make([]float64, len(in.cells))}
		for i, s := range in.cells {
			c.Values[i] = float64(axis.Min + int(p.Space.Level(p.Codes[s], k)))
		}
		switch axis.Kind {
		case panel.Categories:
			c.Kind, c.Labels = expr.Text, axis.Labels
		case panel.Bins:
			if err := p.fillBins(c.Values, in, k); err != nil {
				return nil, err
			}
		}
		view.Replace[axis.Name] = c
	}
	return view, nil
}

// fillBins gives a stand-in its own value of a binned variable if that is in its
// cell's bin. Else it takes the bin's median, or the midpoint of an empty one. An
// outer bin that is empty cannot be reached.
func (p *Problem) fillBins(dst []float64, in standIns, k int) error {
	s, axis := p.Sample, &p.Sample.Axes[k]
	values, ok := s.Inputs[expr.Ref(axis.Name).String()]
	if !ok {
		c, err := axis.Read(s.View())
		if err != nil {
			return err
		}
		values = c.Values
	}
	levels := make([]int32, len(s.States))
	for state := range levels {
		levels[state] = s.States[state][k]
	}
	var byLevel [][]int32
	middles := slices.Repeat([]float64{math.NaN()}, axis.Size())
	for i, row := range in.decisions {
		level := p.Space.Level(p.Codes[in.cells[i]], k)
		if dst[i] = values[row]; levels[s.State[row]] == level {
			continue
		}
		if byLevel == nil {
			byLevel = panel.Bucket(panel.Gather(levels, s.State), axis.Size())
		}
		if low, high := axis.Bounds(level); len(byLevel[level]) == 0 {
			middles[level] = (low + high) / 2
		} else if math.IsNaN(middles[level]) {
			middles[level] = Median(panel.Gather(values, byLevel[level]))
		}
		dst[i] = middles[level]
	}
	return nil
}
