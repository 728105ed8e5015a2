package ddc

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	columns, varies := make([]rowValues, len(inputs)), make([]bool, len(inputs))
	var varying []rowValues
	for i, source := range inputs {
		if columns[i], err = p.column(source); err != nil {
			return err
		}
		if varies[i] = p.varies(columns[i]); varies[i] {
			varying = append(varying, columns[i])
		}
	}
	p.Groups = p.group(varying)
	values, firstOfCell := make([]Column, len(inputs)), panel.Gather(p.first, p.Start[:len(p.Codes)])
	for i, column := range columns {
		if varies[i] {
			values[i] = Column{Values: column.gather(nil, p.first)}
		} else {
			values[i] = Column{column.gather(nil, firstOfCell), true}
		}
	}
	p.setValues(values)
	return nil
}

// setValues takes a column for each of the inputs.
func (p *Problem) setValues(columns []Column) {
	inputs := p.Inputs()
	p.Values = make([]Column, len(p.Terms))
	for t, term := range p.Terms {
		p.Values[t] = columns[slices.Index(inputs, term.Input)]
	}
}

// column returns an input of utility.
func (p *Problem) column(source string) (rowValues, error) {
	values, ok := p.Sample.Inputs[source]
	if !ok {
		return rowValues{}, fmt.Errorf("the sample was made without the input %s", source)
	}
	if len(p.standIns.cells) == 0 {
		return rowValues{decisions: values}, nil
	}
	c, err := mustParse(source).EvalAs(p.standIns.view, expr.Number)
	v := rowValues{values, slices.Clone(c.Values)}
	for i, value := range v.standIns {
		if math.IsNaN(value) { // such as the log of a level that no row has
			v.standIns[i] = values[p.standIns.decisions[i]]
		}
	}
	return v, err
}

// Magnitudes returns, for each parameter, the root of the summed squares of
// what multiplies it. That is the scale on which its information is large or small.
func (p *Problem) Magnitudes() []float64 {
	sums := make([]float64, p.Size)
	for s, rows := range p.Rows {
		places, from, to := p.Places[p.Segment(s)], p.Start[s], p.Start[s+1]
		for t, c := range p.Values {
			k := p.Terms[t].Parameter
			switch {
			case k == Known || rows == 0:
			case c.ByCell:
				sums[places[k]] += rows * c.Values[s] * c.Values[s]
			default:
				squares, weights := 0.0, p.Weight[from:to]
				for g, v := range c.Values[from:to] {
					squares += weights[g] * v * v
				}
				sums[places[k]] += rows * squares
			}
		}
	}
	for k, sum := range sums {
		sums[k] = math.Sqrt(sum)
	}
	return sums
}

// LargestInput returns the largest size of what multiplies a place in θ, in any segment.
func (p *Problem) LargestInput(place int) (largest float64) {
	for t, term := range p.Terms {
		if term.Parameter != Known && p.Places[0][term.Parameter] <= place && place <= p.Places[p.Segments-1][term.Parameter] {
			largest = max(largest, floats.Norm(p.Values[t].Values, math.Inf(1)))
		}
	}
	return largest
}
