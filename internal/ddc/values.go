package ddc

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// mustParse reads an expression that a Node's String wrote.
func mustParse(source string) *expr.Node {
	n, err := expr.Parse(source)
	if err != nil {
		panic(fmt.Sprintf("ddc: unchecked expression: %v", err))
	}
	return n
}

func (p *Problem) addGroups() (err error) {
	p.standIns = p.pickStandIns()
	if p.standIns.view, err = p.movedView(p.standIns); err != nil {
		return err
	}
	inputs := p.Inputs()
	columns := make([][]float64, len(inputs))
	for i, source := range inputs {
		if columns[i], err = p.column(source); err != nil {
			return err
		}
	}
	p.Groups = p.group(columns)
	p.Values = make([]float64, len(p.first)*len(p.Terms))
	for t, term := range p.Terms {
		column := columns[slices.Index(inputs, term.Input)]
		for g, row := range p.first {
			p.Values[g*len(p.Terms)+t] = column[row]
		}
	}
	return nil
}

// column returns an input of utility over the decisions and then the stand-ins.
func (p *Problem) column(source string) ([]float64, error) {
	values, ok := p.Sample.Inputs[source]
	if !ok {
		return nil, fmt.Errorf("the sample was made without the input %s", source)
	}
	if len(p.standIns.cells) == 0 {
		return values, nil
	}
	c, err := mustParse(source).EvalAs(p.standIns.view, expr.Number)
	if err != nil {
		return nil, err
	}
	values = slices.Concat(values, c.Values)
	for i, v := range c.Values {
		if math.IsNaN(v) { // such as the log of a level that no row has
			values[len(p.Cell)+i] = values[p.standIns.decisions[i]]
		}
	}
	return values, nil
}

// movedView returns the stand-ins with the state of the cells they stand in for.
func (p *Problem) movedView(in standIns) (*panel.View, error) {
	view := &panel.View{Table: p.Sample.Table, Rows: panel.Gather(p.Sample.Rows, in.decisions)}
	if len(in.cells) == 0 {
		return view, nil
	}
	replace := map[string]expr.Column{}
	for k := range p.Sample.Axes {
		axis := &p.Sample.Axes[k]
		c := expr.Column{Kind: expr.Number, Values: make([]float64, len(in.cells))}
		value := func(_ int, level int32) float64 { return float64(axis.Min + int(level)) }
		switch axis.Kind {
		case panel.Categories:
			c.Kind, c.Labels = expr.Text, axis.Labels
		case panel.Bins:
			observed, err := axis.Read(p.Sample.View())
			if err != nil {
				return nil, err
			}
			levels := axis.Levels(observed)
			middles := binMiddles(axis, observed.Values, levels)
			value = func(i int, level int32) float64 {
				if row := in.decisions[i]; levels[row] == level {
					return observed.Values[row]
				}
				return middles[level]
			}
		}
		for i, s := range in.cells {
			c.Values[i] = value(i, p.Space.Level(p.Codes[s], k))
		}
		replace[axis.Name] = c
	}
	view.Replace = replace
	return view, nil
}

// binMiddles returns the median of each bin, or the midpoint of an empty one.
// An outer bin that is empty cannot be reached.
func binMiddles(axis *panel.Axis, values []float64, levels []int32) []float64 {
	byLevel := panel.Bucket(levels, axis.Size())
	middles := make([]float64, axis.Size())
	for level := range middles {
		low, high := axis.Bounds(int32(level))
		middles[level] = (low + high) / 2
		if inBin := panel.Gather(values, byLevel[level]); len(inBin) > 0 {
			slices.Sort(inBin)
			middles[level] = inBin[len(inBin)/2]
		}
	}
	return middles
}
