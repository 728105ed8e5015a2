package ddcflow

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// Scored is what a model says of one row.
type Scored struct {
	Segment       int
	Probabilities []float64 // in the order of Actions
	LifetimeValue float64   // NaN without pricing, or if a revenue is missing
	Rewards       []float64 // in the order of Actions; nil unless the method is pqr
}

// Score applies the model to one row, which has a key for each of Inputs. A
// value is a number, text, a bool, a time.Time, or nil if it is missing. Other
// keys are ignored. An absent key is an error, since it is more often misspelt
// than missing.
func (m *Model) Score(row map[string]any) (Scored, error) {
	s, ok := m.scorers.Get().(*scorer)
	if !ok {
		var err error
		if s, err = m.newScorer(); err != nil {
			return Scored{}, err
		}
	}
	defer m.scorers.Put(s)
	return s.score(row)
}

// scorer is the compiled model, with room for one row.
type scorer struct {
	*storedModel
	row                      expr.Row
	numbers, state, controls []expr.Formula // numbers are the terms and then the revenues
	learned                  []expr.Formula // the variables of a learned policy
	values                   []float64
	levels                   []int32
}

func (m *Model) newScorer() (*scorer, error) {
	n, policy := len(m.stored.Inputs), m.stored.Policy
	s := &scorer{storedModel: &m.stored, row: expr.Row{Clock: m.clock, Numbers: make([]float64, n), Texts: make([]string, n)}}
	for _, in := range s.Inputs {
		s.row.Inputs = append(s.row.Inputs, expr.Input{Name: in.Name, Kind: inputKinds[in.Kind]})
	}
	nodes, err := s.expressions()
	if err != nil {
		return nil, err
	}
	formulas := make([]expr.Formula, len(nodes))
	for i, node := range nodes {
		if formulas[i], err = s.row.Compile(node); err != nil {
			return nil, err
		}
	}
	count := len(policy.Utility.Terms) + len(policy.Revenue)
	s.numbers, s.state, s.controls = formulas[:count], formulas[count:][:len(policy.State)], formulas[count+len(policy.State):]
	for i, f := range s.numbers {
		s.numbers[i] = s.row.As(f, expr.Number)
	}
	for k, f := range s.state {
		if s.state[k] = s.row.As(f, expr.Number); policy.State[k].Kind == panel.Categories {
			s.state[k] = s.row.As(f, expr.Text)
		}
	}
	for k, variable := range s.variables() {
		s.controls[k] = s.row.As(s.controls[k], inputKinds[variable.Kind])
	}
	first := len(s.controls) - len(s.Partition.Controls)
	s.learned, s.controls = s.controls[:first], s.controls[first:]
	s.values, s.levels = make([]float64, count), make([]int32, len(s.state))
	return s, nil
}

func (s *scorer) score(row map[string]any) (Scored, error) {
	s.row.Err = nil
	for i, in := range s.row.Inputs {
		v, ok := row[in.Name]
		if !ok {
			return Scored{}, fmt.Errorf("the row lacks %q; give null if its value is missing", in.Name)
		}
		if err := s.set(i, v); err != nil {
			return Scored{}, fmt.Errorf("%s: %w", in.Name, err)
		}
	}
	for k, f := range s.state {
		switch s.levels[k] = s.Policy.State[k].LevelOf(f); s.levels[k] {
		case panel.MissingLevel:
			return Scored{}, errors.New(s.Policy.State[k].Name + " is missing")
		case panel.OutsideLevel:
			return Scored{}, errors.New(s.Policy.State[k].Name + " has a value that the fit does not cover")
		}
	}
	terms := s.Policy.Utility.Terms
	for i, f := range s.numbers {
		if s.values[i] = f.Number(); i < len(terms) && math.IsNaN(s.values[i]) {
			return Scored{}, errors.New(terms[i].Input + " has no value")
		}
	}
	seg := s.Partition.AssignOne(s.controls)
	scored := Scored{Segment: s.Partition.IDs[seg], LifetimeValue: math.NaN()}
	if s.Policy.Learned != nil {
		estimates := s.Policy.Evaluate(segment.ReadOne(s.learned), 1, func(term, _ int) float64 { return s.values[term] })
		scored.Probabilities, scored.Rewards = estimates.Chance, estimates.Reward
	} else {
		scored.Probabilities = make([]float64, len(s.Policy.Actions))
		scored.LifetimeValue = s.Policy.Choose(scored.Probabilities, s.levels, seg, s.values, s.values[len(terms):])
	}
	if s.row.Err != nil {
		return Scored{}, s.row.Err
	}
	if slices.ContainsFunc(scored.Probabilities, math.IsNaN) {
		return Scored{}, errors.New("the row's utility is too large to compute")
	}
	return scored, nil
}

func (s *scorer) set(i int, v any) (err error) {
	kind := s.row.Inputs[i].Kind
	if x, ok := v.(float64); ok && kind == expr.Number && !math.IsInf(x, 0) {
		s.row.Numbers[i] = x
		return nil
	}
	if x, ok := v.(int); ok && kind == expr.Number {
		s.row.Numbers[i] = float64(x)
		return nil
	}
	if s.row.Texts[i], err = textOf(v); err != nil || kind == expr.Text {
		return err
	}
	if s.row.Numbers[i] = math.NaN(); s.row.Texts[i] == "" {
		return nil
	}
	if s.row.Numbers[i], err = expr.Read(s.row.Texts[i], kind, s.row.Clock); err != nil {
		return fmt.Errorf("%s %w", fault.Quote(s.row.Texts[i]), err)
	}
	return nil
}

// textOf writes a value as it would stand in a file. Missing is empty.
func textOf(v any) (string, error) {
	switch v := v.(type) {
	case nil:
		return "", nil
	case string:
		return strings.TrimSpace(v), nil
	case json.Number:
		if x, ok := scalar.Number(string(v)); ok && !scalar.IsCode(string(v)) {
			return scalar.Format(x), nil
		}
		return string(v), nil
	case bool:
		return strconv.FormatBool(v), nil
	case time.Time:
		return v.Format(time.RFC3339Nano), nil
	}
	switch x := reflect.ValueOf(v); {
	case x.CanFloat() && math.IsNaN(x.Float()):
		return "", nil
	case x.CanFloat():
		return strconv.FormatFloat(x.Float(), 'f', -1, x.Type().Bits()), nil
	case x.CanInt(), x.CanUint():
		return fmt.Sprintf("%d", v), nil
	}
	return "", errors.New("is not a single value")
}
