package discretize

import (
	"fmt"
	"slices"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// leaks warns of controls that look like a record of the decision rather than a
// cause of it: one cut all but settles the action.
func (d *dataset) leaks() []string {
	warnings := make([]string, len(d.controls))
	parallel.Ranges(len(d.controls), 4, func(from, to int) {
		for k := from; k < to; k++ {
			if why := d.leak(d.controls[k]); why != "" {
				warnings[k] = fmt.Sprintf("the control %s may leak the decision: %s; if it is measured after the decision, use its lag",
					d.controls[k].Expression, why)
			}
		}
	})
	return slices.DeleteFunc(warnings, func(w string) bool { return w == "" })
}

func (d *dataset) leak(c *control) string {
	n, counts, whole := &c.sizes, c.taken, d.whole
	orders := numberOrders(c.occupied)
	for a := 0; a < d.actions && c.Kind == segment.Text; a++ {
		orders = append(orders, orderBy(c.occupied, func(bin uint8) float64 { return float64(counts[int(bin)*d.actions+a]) / float64(n[bin]) }))
	}
	for _, order := range orders {
		left, right := make([]int32, d.actions), slices.Clone(whole)
		for _, bin := range order[:len(order)-1] {
			for a, count := range counts[int(bin)*d.actions:][:d.actions] {
				left[a], right[a] = left[a]+count, right[a]-count
			}
			if why := d.settles(left, right, whole); why != "" {
				return why
			}
		}
	}
	return ""
}

func (d *dataset) settles(left, right, whole []int32) string {
	const enough, explainedShare, purity, coverage = 30, 0.6, 0.97, 0.2
	doubt := -d.xlogx.homogeneity(whole)
	if doubt > enough && -d.xlogx.homogeneity(left)-d.xlogx.homogeneity(right) < (1-explainedShare)*doubt {
		return "one cut of it explains most of the choices"
	}
	for _, side := range [][]int32{left, right} {
		var size int32
		for _, count := range side {
			size += count
		}
		for a, count := range side {
			rare := 2*int(whole[a]) < d.Len()
			if rare && count >= enough && float64(count) >= purity*float64(size) && float64(count) >= coverage*float64(whole[a]) {
				return "some of its values occur almost only with " + d.Table.Actions[a]
			}
		}
	}
	return ""
}
