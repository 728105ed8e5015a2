package discretize

import (
	"fmt"
	"slices"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// dataset is a sample with its controls in bins.
type dataset struct {
	*panel.Sample
	controls  []*control
	actions   int
	minRows   int
	all       []int32 // every decision
	whole     []int32 // their counts of actions
	clusters  []int32 // by decision, ascending
	stretches []stretch
	xlogx     xlogx
	warnings  []string

	adopted *node   // the earlier tree as it was stored, if the search starts from it
	budget  int     // of exact values in the controls' windows
	passing *window // the latest that did not fit it
	failed  error   // of reading exact values
}

// expand turns the controls setting into distinct expressions. A name with *
// alone passes over the keys, the choice and the state.
func expand(s *panel.Sample, sources []string) (nodes []*expr.Node, warnings []string, err error) {
	t, seen := s.Table, map[string]bool{}
	add := func(n *expr.Node, err error) error {
		if err == nil && !seen[n.String()] {
			seen[n.String()], nodes = true, append(nodes, n)
		}
		return err
	}
	for _, source := range sources {
		pattern, wild := expr.FindPattern(source, t.Names)
		switch {
		case slices.Contains(t.Names, source):
			err = add(expr.Ref(source), nil)
		case !wild:
			err = add(expr.Parse(source))
		default:
			names := slices.DeleteFunc(pattern.Matches(t.Names), func(name string) bool {
				isState := slices.ContainsFunc(s.Axes, func(a panel.Axis) bool { return a.Name == name })
				return pattern.Bare() && (isState || slices.Contains(t.Keys, name))
			})
			if len(names) == 0 && slices.ContainsFunc(t.Families, func(f string) bool { return f+".*" == pattern.Name }) {
				warnings = append(warnings, fmt.Sprintf("the control %s matches no column yet", source))
			} else if len(names) == 0 {
				err = fault.Unknown("column", pattern.Name, t.Names)
			}
			for _, name := range names {
				if err = add(pattern.For(name)); err != nil {
					break
				}
			}
		}
		if err != nil {
			return nil, nil, &fault.Setting{Key: "discretize.controls", Err: err}
		}
	}
	return nodes, warnings, nil
}

func newDataset(s *panel.Sample, opts Options) (*dataset, error) {
	nodes, warnings, err := expand(s, opts.Controls)
	if err != nil {
		return nil, err
	}
	d := &dataset{
		Sample: s, controls: make([]*control, len(nodes)), actions: len(s.Table.Actions), minRows: opts.minRows(),
		all: make([]int32, s.Len()), xlogx: newXLogX(s.Len()), warnings: warnings, budget: windowBudget,
	}
	for row := range d.all {
		d.all[row] = int32(row)
	}
	d.whole, d.clusters = d.actionCounts(d.all), s.Clusters()
	d.stretches = stretches(d.clusters)
	const valuesAtOnce = 32 << 20 // however many cores there are
	reading := make(chan struct{}, max(2, valuesAtOnce/(s.Table.Len()+1)))
	err = parallel.Each(len(nodes), func(k int) error {
		reading <- struct{}{}
		defer func() { <-reading }()
		c, err := nodes[k].Eval(s.Table, expr.Any)
		if err != nil {
			return &fault.Setting{Key: "discretize.controls", Err: err}
		}
		d.controls[k] = newControl(nodes[k].String(), c, s)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, n := range nodes {
		for _, name := range n.Names() {
			if warning := s.Table.Mixed[name]; warning != "" && !slices.Contains(d.warnings, warning) {
				d.warnings = append(d.warnings, warning)
			}
		}
	}
	return d, nil
}

// find returns the number of a stored control, or -1 if it is gone or has
// changed its kind.
func (d *dataset) find(c segment.Control) int {
	return slices.IndexFunc(d.controls, func(ours *control) bool { return ours.Expression == c.Expression && ours.Kind == c.Kind })
}

func (d *dataset) actionCounts(rows []int32) []int32 {
	counts := make([]int32, d.actions)
	for _, row := range rows {
		counts[d.Action[row]]++
	}
	return counts
}

// admits reports whether a side with these counts of actions, and the rest of
// a whole, can both be segments. One that never takes an action would drive its
// parameters to infinity.
func (d *dataset) admits(side, whole []int32) bool {
	var n, total int32
	for a, count := range whole {
		if count > 0 && (side[a] == 0 || side[a] == count) {
			return false
		}
		n, total = n+side[a], total+count
	}
	return int(min(n, total-n)) >= d.minRows
}

func (d *dataset) admitsRows(no, yes []int32) bool {
	side, whole := d.actionCounts(no), d.actionCounts(yes)
	for a, n := range side {
		whole[a] += n
	}
	return d.admits(side, whole)
}
