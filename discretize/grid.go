package discretize

import (
	"cmp"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// grid crosses quantiles of the controls without looking at behaviour. The
// controls take turns, in their order, to gain a level while the product fits.
func (d *dataset) grid(limit int) *node {
	levels := slices.Repeat([]int{1}, len(d.controls))
	for cells, grew := 1, true; grew; {
		grew = false
		for k, n := range levels {
			if more := cells / n * (n + 1); more <= limit && n < len(d.controls[k].occupied) {
				cells, levels[k], grew = more, n+1, true
			}
		}
	}
	root, segments := &node{}, int32(1)
	for k := range d.controls {
		for _, c := range d.gridCuts(k, &d.controls[k].sizes, levels[k]) {
			q := d.askBins(d.test(c))
			for _, rows := range panel.Bucket(root.assign(d.Len()), int(segments)) {
				if d.admitsRows(q.split(rows)) {
					root.split(rows, q, segments)
					segments++
				}
			}
		}
	}
	return root
}

// gridCuts returns cuts at quantiles of a number, or around the commonest labels.
func (d *dataset) gridCuts(k int, n *binCounts, levels int) (cuts []cut) {
	bins := n.occupied()
	if d.controls[k].Kind == segment.Text {
		slices.SortStableFunc(bins, func(a, b uint8) int { return cmp.Compare(n[b], n[a]) })
		for i := range levels - 1 {
			cuts = append(cuts, cut{k, slices.Concat(bins[i:], bins[:i]), 1, n})
		}
		return cuts
	}
	left, filled := d.Len(), 0
	for i := 1; i < len(bins) && len(cuts) < levels-1; i++ {
		filled += int(n[bins[i-1]])
		if share := left / (levels - len(cuts)); filled+int(n[bins[i]])/2 > share || len(bins)-i < levels-len(cuts) {
			cuts, left, filled = append(cuts, cut{k, bins, i, n}), left-filled, 0
		}
	}
	return cuts
}
