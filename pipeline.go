package ddcflow

import (
	"cmp"
	"log/slog"
	"slices"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/expr"
)

// pipeline is a checked Config, with what the stages need to know of each other.
type pipeline struct {
	*Config
	log    *slog.Logger
	inputs []string // of utility
	panel  features.Options
	labels []string // that the configuration compares data with

	// These are their sections of Config, with what other sections say.
	segmenting discretize.Options
	estimating estimate.Options
}

func newPipeline(c *Config, log *slog.Logger) (*pipeline, error) {
	p := &pipeline{Config: c, log: cmp.Or(log, slog.New(slog.DiscardHandler)), panel: c.Panel}
	if _, err := p.newFolder(); err != nil {
		return nil, err
	}
	var actions []string
	for _, a := range c.Choice.Actions {
		actions, p.labels = append(actions, a.Name), slices.Concat(p.labels, []string{a.Name}, a.Values)
	}
	var err error
	p.handOnAnchor()
	p.inputs, err = p.estimating.Inputs(actions)
	if err = cmp.Or(features.CheckState(c.State, c.Choice), c.Discretize.Check(), err, c.checkLearning(actions), c.check()); err != nil {
		return nil, err
	}
	numeric := slices.Concat(c.Panel.Numeric, p.inputs)
	if c.Pricing != nil {
		inputs, err := c.Pricing.Inputs(actions)
		if err != nil {
			return nil, err
		}
		numeric = append(numeric, inputs...)
	}
	for _, v := range c.State {
		if v.Min != nil || v.Bins > 0 || len(v.Edges) > 0 {
			numeric = append(numeric, expr.Ref(v.Name).String())
		}
	}
	p.panel.Numeric = numeric
	for _, n := range parseAll(slices.Concat(numeric, c.Discretize.Controls)) {
		p.panel.Lags, p.labels = max(p.panel.Lags, n.Reach(nil)), append(p.labels, n.Literals()...)
	}
	sources := []string{c.Panel.Keep}
	for _, d := range c.Panel.Derive {
		sources = append(sources, d.Expression)
	}
	for _, column := range c.Panel.Columns {
		sources = append(sources, column.Where)
	}
	for _, n := range parseAll(sources) {
		p.labels = append(p.labels, n.Literals()...)
	}
	return p, nil
}

// parseAll passes over what is no expression, which its own stage reports. A
// pattern stands for one of its columns.
func parseAll(sources []string) []*expr.Node {
	var nodes []*expr.Node
	for _, source := range sources {
		n, err := expr.Parse(source)
		if pattern, ok := expr.FindPattern(source, nil); ok && err != nil {
			n, err = pattern.For("x")
		}
		if err == nil {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (p *pipeline) newFolder() (*features.Folder, error) {
	return features.NewFolder(p.panel, p.Choice)
}

// with runs a function on the pipeline of a Config, and gives its error a line.
func with[T any](c *Config, log *slog.Logger, run func(*pipeline) (T, error)) (result T, err error) {
	p, err := newPipeline(c, log)
	if err == nil {
		result, err = run(p)
	}
	return result, c.locate(err)
}
