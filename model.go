package ddcflow

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/sink"
)

// Model is a fit as it is applied to new rows. It is safe for concurrent use.
type Model struct {
	stored  storedModel
	clock   scalar.Clock
	scorers sync.Pool
}

// storedModel is model.json.
type storedModel struct {
	FormatVersion int                  `json:"format_version"`
	FitID         string               `json:"fit_id"`
	Name          string               `json:"name"`
	Parameters    []estimate.Parameter `json:"parameters"`
	Inputs        []Input              `json:"inputs"`
	// Definitions says how the periods and the columns behind the inputs were made.
	Definitions map[string]string  `json:"definitions"`
	Timezone    string             `json:"timezone"`
	DateOrder   scalar.DateOrder   `json:"date_order"`
	Partition   *segment.Partition `json:"partition"`
	Policy      *ddc.Policy        `json:"policy"`
}

// Input is a value that scoring a row needs.
type Input struct {
	// Name is that of a panel column, or a call such as lag(visits).
	Name string `json:"name"`
	// Kind is number, text or time.
	Kind string `json:"kind"`
}

var inputKinds = map[string]expr.Kind{segment.Number: expr.Number, segment.Text: expr.Text, segment.Time: expr.Time}

// expressions returns all that the model evaluates: the terms of utility, the
// revenues, the state variables, those of a learned policy and the controls.
func (s *storedModel) expressions() ([]*expr.Node, error) {
	var sources []string
	for _, term := range s.Policy.Utility.Terms {
		sources = append(sources, term.Input)
	}
	sources = append(sources, s.Policy.Revenue...)
	for _, axis := range s.Policy.State {
		sources = append(sources, expr.Ref(axis.Name).String())
	}
	for _, control := range s.variables() {
		sources = append(sources, control.Expression)
	}
	nodes := make([]*expr.Node, len(sources))
	for i, source := range sources {
		var err error
		if nodes[i], err = expr.Parse(source); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}

// variables returns what a learned policy reads, and then the controls.
func (s *storedModel) variables() []segment.Control {
	if s.Policy.Learned == nil {
		return s.Partition.Controls
	}
	return slices.Concat(s.Policy.Learned.Variables, s.Partition.Controls)
}

func (f *fitting) newModel() (*Model, error) {
	fitted := opaque.Open(f.result.Model)
	t := fitted.Sample.Table
	m := &Model{clock: t.Times, stored: storedModel{
		FormatVersion: formatVersion, FitID: f.manifest.FitID, Name: f.Name, Parameters: f.result.Parameters, Inputs: []Input{},
		Timezone: t.Times.Zone.String(), DateOrder: t.Times.Order, Partition: fitted.Assignment.Partition,
		Definitions: map[string]string{"panel.period": t.Definitions["panel.period"]},
	}}
	if m.stored.Policy = fitted.Policy(nil, nil); f.answers != nil {
		m.stored.Policy = opaque.Open(f.answers.Policy)
	}
	nodes, err := m.stored.expressions()
	for _, n := range nodes {
		for _, name := range t.Sources(n.Names()) {
			if key := definedBy(t, name); t.Definitions[key] != "" {
				m.stored.Definitions[key] = t.Definitions[key]
			}
		}
		for _, leaf := range n.Leaves(nil) {
			if slices.ContainsFunc(m.stored.Inputs, func(in Input) bool { return in.Name == leaf.Label() }) {
				continue
			}
			c, err := leaf.Eval(&panel.View{Table: t}, expr.Any)
			if err != nil {
				return nil, err
			}
			m.stored.Inputs = append(m.stored.Inputs, Input{leaf.Label(), segment.KindOf(c.Kind)})
		}
	}
	return m, err
}

// definedBy returns the entry of a table's definitions that covers a column.
func definedBy(t *panel.Table, column string) string {
	for _, family := range t.Families {
		if t.Definitions[column] == "" && strings.HasPrefix(column, family+".") {
			return family
		}
	}
	return column
}

// LoadModel reads the model.json of a fit.
func LoadModel(path string) (*Model, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	m := &Model{}
	if err := m.decode(data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// ReadModel returns the model of a stored fit, or with an empty id, of the latest.
func ReadModel(ctx context.Context, results *sink.Results, id string) (*Model, error) {
	m := &Model{}
	if err := readFitFile(ctx, results, id, "model.json", m.decode); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Model) decode(data []byte) error {
	s := &m.stored
	if err := decodeVersioned(data, s); err != nil {
		return err
	}
	if s.Policy == nil || s.Partition == nil || len(s.Partition.IDs) != s.Policy.Segments {
		return errors.New("it is damaged, or no model")
	}
	zone, err := time.LoadLocation(s.Timezone)
	if err = errors.Join(err, s.Policy.Prepare(), s.Partition.Check()); err != nil {
		return err
	}
	m.clock = scalar.Clock{Zone: zone, Order: s.DateOrder}
	_, err = m.newScorer()
	return err
}

// FitID returns the id of the fit.
func (m *Model) FitID() string { return m.stored.FitID }

// Actions returns the actions, in the order of a Scored's probabilities.
func (m *Model) Actions() []string { return slices.Clone(m.stored.Policy.Actions) }

// Inputs returns what Score needs of a row.
func (m *Model) Inputs() []Input { return slices.Clone(m.stored.Inputs) }

// predict refuses a panel whose columns do not mean what they did in the fit.
func (m *Model) predict(t *panel.Table, rows []int32) (*ddc.Prediction, error) {
	for _, name := range slices.Sorted(maps.Keys(m.stored.Definitions)) {
		if was, now := m.stored.Definitions[name], t.Definitions[name]; was != now {
			return nil, fault.At("panel", "the fit %s was made with %s as %s, but it is now %s; refit, or score with that fit's configuration",
				m.FitID(), name, fault.Quote(was), fault.Quote(now))
		}
	}
	return m.stored.Policy.Predict(t, rows, m.stored.Partition)
}
