package estimate

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// Result is a fit.
type Result struct {
	// Parameters are in the order of Options.Parameters, and then by segment.
	Parameters    []Parameter
	LogLikelihood float64 // of the choices
	Converged     bool
	// Problems are the reasons not to act on the fit. Warnings do not go so far.
	Problems, Warnings []string
	Diagnostics        Diagnostics
	Model              *Model
}

// Model is the solved model of a fit, which package pricing asks questions of.
type Model opaque.Box[ddc.Fitted]

// Parameter is one estimate with its 95% interval. What the data cannot tell is
// NaN, and null in JSON.
type Parameter struct {
	Name               string
	Segment            *int // nil if all segments share it
	Estimate, StdError float64
	Low, High          float64
}

type parameterJSON struct {
	Name     string   `json:"name"`
	Segment  *int     `json:"segment"`
	Estimate *float64 `json:"estimate"`
	StdError *float64 `json:"std_error"`
	Low      *float64 `json:"ci_low"`
	High     *float64 `json:"ci_high"`
}

func orNull(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}

// MarshalJSON implements json.Marshaler.
func (p Parameter) MarshalJSON() ([]byte, error) {
	return json.Marshal(parameterJSON{p.Name, p.Segment, orNull(p.Estimate), orNull(p.StdError), orNull(p.Low), orNull(p.High)})
}

// UnmarshalJSON implements json.Unmarshaler.
func (p *Parameter) UnmarshalJSON(data []byte) error {
	var j parameterJSON
	err, nan := json.Unmarshal(data, &j), new(math.NaN())
	*p = Parameter{j.Name, j.Segment, *cmp.Or(j.Estimate, nan), *cmp.Or(j.StdError, nan), *cmp.Or(j.Low, nan), *cmp.Or(j.High, nan)}
	return err
}

// Diagnostics are figures to judge a fit by. docs/diagnostics.md explains each.
type Diagnostics struct {
	Iterations   int     `json:"iterations"`
	Cells        int     `json:"cells"`
	EmptyCells   int     `json:"empty_cells"`
	DistinctRows int     `json:"distinct_rows"`
	Borrowed     float64 `json:"borrowed_share"`
	// MinCurvature is the least eigenvalue of minus the Hessian, scaled to a
	// unit diagonal: 1 for unrelated parameters, and 0 for collinear ones.
	MinCurvature float64 `json:"min_curvature"`
	// Persistence is, for each input of utility that varies within cells, the
	// correlation of that variation from one period to the next.
	Persistence map[string]float64 `json:"persistence"`
	Calibration []Calibration      `json:"calibration"`
	Coarse      *Coarse            `json:"coarse,omitempty"` // nil unless a variable is coarsened
	// Concavity is the least eigenvalue of minus the Hessian for each decision,
	// unscaled. It is set on SAmQ's segments, whose bound on the error divides by it.
	Concavity *float64  `json:"concavity,omitempty"`
	PQR       *Learning `json:"pqr,omitempty"`

	// These are set by [Result.Diagnose].
	HeldOut  *HeldOut      `json:"held_out,omitempty"`
	Discount []Sensitivity `json:"discount_sensitivity,omitempty"`
}

// Calibration compares predictions with choices, among the decisions whose
// predicted probability of an action is in one tenth of them.
type Calibration struct {
	Action    string  `json:"action"`
	Rows      int     `json:"rows"`
	Predicted float64 `json:"predicted"`
	Observed  float64 `json:"observed"`
}

// HeldOut is the mean log-likelihood of a third of the agents' decisions, under
// models fitted to the others. A model that could not be fitted is nil.
type HeldOut struct {
	Rows       int      `json:"rows"`
	Model      float64  `json:"model"`
	Myopic     *float64 `json:"myopic"`
	OneSegment *float64 `json:"one_segment"`
}

// Sensitivity is the fit under another discount factor.
type Sensitivity struct {
	Discount      float64     `json:"discount"`
	LogLikelihood float64     `json:"log_likelihood"`
	Parameters    []Parameter `json:"parameters"` // without errors
}

// ParameterTable returns the parameters. The caller releases the record.
func (r *Result) ParameterTable() arrow.Record {
	column := func(value func(Parameter) float64) []float64 {
		values := make([]float64, len(r.Parameters))
		for i, p := range r.Parameters {
			values[i] = value(p)
		}
		return values
	}
	names := make([]string, len(r.Parameters))
	for i, p := range r.Parameters {
		names[i] = p.Name
	}
	var f frame.Frame
	f.Add("name", frame.Texts(names))
	f.Add("segment", frame.Ints(column(func(p Parameter) float64 {
		if p.Segment == nil {
			return math.NaN()
		}
		return float64(*p.Segment)
	})))
	f.Add("estimate", frame.Floats(column(func(p Parameter) float64 { return p.Estimate })))
	f.Add("std_error", frame.Floats(column(func(p Parameter) float64 { return p.StdError })))
	f.Add("ci_low", frame.Floats(column(func(p Parameter) float64 { return p.Low })))
	f.Add("ci_high", frame.Floats(column(func(p Parameter) float64 { return p.High })))
	return f.Record()
}

// PolicyTable returns the mean probability of each action in each cell. The
// caller releases the record.
func (r *Result) PolicyTable() arrow.Record {
	m := opaque.Open(r.Model)
	cells, ids := m.CellsInOrder(), m.Assignment.IDs
	slices.SortStableFunc(cells, func(a, b int32) int { return ids[m.Segment(int(a))] - ids[m.Segment(int(b))] })
	var lines, cellOf []int32 // lines index arrays by cell and action
	var segments []int
	var actions []string
	for _, s := range cells {
		for a, name := range m.Sample.Table.Actions {
			lines, cellOf = append(lines, s*int32(m.Actions)+int32(a)), append(cellOf, s)
			segments, actions = append(segments, ids[m.Segment(int(s))]), append(actions, name)
		}
	}
	var f frame.Frame
	f.Add("segment", frame.Ints(segments))
	for k := range m.Sample.Axes {
		levels := make([]int32, len(cellOf))
		for i, s := range cellOf {
			levels[i] = m.Space.Level(m.Codes[s], k)
		}
		addAxis(&f, &m.Sample.Axes[k], levels)
	}
	f.Add("action", frame.Texts(actions))
	f.Add("probability", frame.Floats(panel.Gather(m.Share, lines)))
	f.Add("rows", frame.Ints(panel.Gather(m.Rows, cellOf)))
	f.Add("chosen", frame.Ints(panel.Gather(m.Chosen, lines)))
	return f.Record()
}

// addAxis writes a bin as its label and its two ends, which are null where open.
func addAxis(f *frame.Frame, axis *panel.Axis, levels []int32) {
	name := func(suffix string) string {
		name := axis.Name + suffix
		for f.Has(name) || slices.Contains([]string{"fit_id", "action", "probability", "rows", "chosen"}, name) {
			name = "state." + name
		}
		return name
	}
	numbers := func(value func(level int32) float64) []float64 {
		values := make([]float64, len(levels))
		for i, level := range levels {
			if values[i] = value(level); math.IsInf(values[i], 0) {
				values[i] = math.NaN()
			}
		}
		return values
	}
	if axis.Kind == panel.Integers {
		f.Add(name(""), frame.Ints(numbers(func(level int32) float64 { return float64(axis.Min + int(level)) })))
		return
	}
	labels := make([]string, axis.Size())
	for level := range labels {
		labels[level] = axis.Label(int32(level))
	}
	f.Add(name(""), frame.Texts(panel.Gather(labels, levels)))
	if axis.Kind == panel.Bins {
		f.Add(name("_low"), frame.Floats(numbers(func(level int32) float64 { low, _ := axis.Bounds(level); return low })))
		f.Add(name("_high"), frame.Floats(numbers(func(level int32) float64 { _, high := axis.Bounds(level); return high })))
	}
}
