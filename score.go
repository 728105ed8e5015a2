package ddcflow

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/ddc"
	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// PanelOptions configures [Panel].
type PanelOptions struct {
	// Inputs adds a column for each control and input of the latest fit that is
	// an expression, such as lag(visits). The segments' SQL needs those.
	Inputs bool
	// Log may be nil.
	Log *slog.Logger
}

// Panel builds the panel of the closed periods. The caller releases the record.
func Panel(ctx context.Context, c *Config, opts PanelOptions) (arrow.Record, error) {
	return with(c, opts.Log, func(p *pipeline) (arrow.Record, error) {
		if !opts.Inputs {
			table, err := p.buildPanel(ctx, features.Cutoff{})
			if err != nil {
				return nil, err
			}
			return table.ReadRecord()
		}
		m, table, err := p.panelForLatest(ctx)
		if err != nil {
			return nil, err
		}
		t := *opaque.Open(table)
		t.Names, t.Columns = slices.Clone(t.Names), maps.Clone(t.Columns)
		nodes, _ := m.stored.expressions() // checked when it was read
		extra := nodes[len(nodes)-len(m.stored.Partition.Controls):]
		for _, n := range slices.Clone(nodes) {
			extra = append(extra, n.Leaves(nil)...)
		}
		for _, n := range extra {
			if name := n.Label(); !slices.Contains(t.Names, name) && name != "agent" && name != "period" {
				if err := t.Define(name, n); err != nil {
					return nil, err
				}
				t.Names = append(t.Names, name)
			}
		}
		return opaque.Seal[features.Panel](&t).ReadRecord()
	})
}

// buildPanel logs what a fit would have recorded.
func (p *pipeline) buildPanel(ctx context.Context, cutoff features.Cutoff) (*features.Panel, error) {
	e, err := p.read(ctx)
	if err != nil {
		return nil, err
	}
	cutoff.Time = e.cutoff.Time
	table, err := e.folder.Panel(cutoff)
	if err != nil {
		return nil, err
	}
	for _, r := range e.badRows {
		place := r.Place
		p.log.Warn("a bad row was passed over", "place", place.String(), "reason", r.Reason)
	}
	t := opaque.Open(table)
	for _, warning := range slices.Concat(e.warnings, t.Warnings, slices.Sorted(maps.Values(t.Mixed))) {
		p.log.Warn(warning)
	}
	if t.Open > 0 {
		p.log.Info("events in periods that have not ended are left out", "events", t.Open)
	}
	return table, nil
}

func (p *pipeline) panelForLatest(ctx context.Context) (*Model, *features.Panel, error) {
	results, err := p.openResults(ctx)
	if err != nil {
		return nil, nil, err
	}
	m, err := ReadModel(ctx, results, "")
	if err != nil {
		return nil, nil, err
	}
	cutoff := features.Cutoff{Unlabelled: true}
	nodes, _ := m.stored.expressions() // checked when it was read
	for _, n := range slices.Concat(nodes, parseAll(slices.Collect(maps.Values(m.stored.Definitions)))) {
		cutoff.Expect = append(cutoff.Expect, n.Names()...)
	}
	table, err := p.buildPanel(ctx, cutoff)
	return m, table, err
}

// Score applies the latest fit to every row that it could be fitted on, with or
// without an action. log may be nil. The caller releases the record.
func Score(ctx context.Context, c *Config, log *slog.Logger) (arrow.Record, error) {
	return with(c, log, func(p *pipeline) (arrow.Record, error) {
		m, table, err := p.panelForLatest(ctx)
		if err != nil {
			return nil, err
		}
		t := opaque.Open(table)
		predicted, err := m.predict(t, t.Rows(func(row int) bool { return t.Kept[row] && t.InSpell[row] }))
		if err != nil {
			return nil, err
		}
		for _, reason := range slices.Sorted(maps.Keys(predicted.LeftOut)) {
			p.log.Info("rows were not scored", "rows", predicted.LeftOut[reason], "reason", reason)
		}
		if len(predicted.Rows) == 0 {
			return nil, errors.New("no row has all that the fit needs")
		}
		f := m.scoreFrame(t, predicted)
		f.Add("fit_id", frame.Texts(slices.Repeat([]string{m.FitID()}, len(predicted.Rows))))
		return f.Record(), nil
	})
}

func (m *Model) scoreFrame(t *panel.Table, p *ddc.Prediction) *frame.Frame {
	f, actions := t.KeyFrame(p.Rows), m.stored.Policy.Actions
	f.Add("segment", frame.Ints(panel.Gather(m.stored.Partition.IDs, p.Segment)))
	byAction := func(prefix string, values []float64) {
		for a, action := range actions {
			column := make([]float64, len(p.Rows))
			for i := range column {
				column[i] = values[i*len(actions)+a]
			}
			f.Add(prefix+action, frame.Floats(column))
		}
	}
	if byAction("p_", p.Chance); m.stored.Policy.Learned != nil {
		byAction("reward_", p.Reward)
	}
	if len(m.stored.Policy.Revenue) > 0 {
		f.Add("lifetime_value", frame.Floats(p.Value))
	}
	return f
}

// predictActive predicts the latest row that can be scored of each agent who
// has neither ended the last spell nor vanished for good.
func (m *Model) predictActive(t *panel.Table) (*ddc.Prediction, error) {
	ended := make([]int32, len(t.Agents)) // the row after the last that ended a spell
	for row, a := range t.Action {
		if a != panel.NoAction && (t.Terminal[a] || t.Fate[row] == panel.Exited) {
			ended[t.Agent[row]] = int32(row + 1)
		}
	}
	candidates := t.Rows(func(row int) bool {
		end := ended[t.Agent[row]]
		left := end > 0 && t.Fate[end-1] == panel.Exited // usage after vanishing is no new spell
		return t.Kept[row] && t.InSpell[row] && int32(row) >= end && !left
	})
	lastOfAgent := func(rows []int32) []int32 {
		return panel.Where(len(rows), func(i int) bool { return i+1 == len(rows) || t.Agent[rows[i+1]] != t.Agent[rows[i]] })
	}
	latest := lastOfAgent(candidates)
	p, err := m.predict(t, panel.Gather(candidates, latest))
	if err != nil || len(p.Rows) == len(latest) {
		return p, err
	}
	scored := make([]int32, len(t.Agents)) // where this stays 0, the agent's earlier rows are tried
	for _, row := range p.Rows {
		scored[t.Agent[row]] = row
	}
	if p, err = m.predict(t, slices.DeleteFunc(candidates, func(row int32) bool { return row < scored[t.Agent[row]] })); err != nil {
		return nil, err
	}
	return p.Pick(lastOfAgent(p.Rows)), nil
}
