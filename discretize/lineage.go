package discretize

import (
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

const (
	// sameMeaning is the overlap, as a share of the union, at which a new
	// segment is the old one.
	sameMeaning = 0.9
	// sameCluster is that overlap for clusters, whose borders run through dense
	// data and move with every training. Above a half, no two can claim one id.
	sameCluster = 0.6
	// kinship is the share of either segment that makes one the other's heir.
	kinship = 0.1
)

// Change is a split of one segment into several, or a merge of several into one.
type Change struct {
	From []int `json:"from"`
	To   []int `json:"to"`
}

// number gives ids to the segments. One keeps the id of an earlier segment that
// holds nearly the same of today's rows; the others get ids never used before.
// was has the decisions' earlier segments, or is nil if they are yet to be found.
func number(s *panel.Sample, now segment.Assignment, earlier *segment.Partition, was []int32, report *Report) {
	for seg := range now.IDs {
		now.IDs[seg] = -1
	}
	if earlier != nil {
		if now.NextID = earlier.NextID; was == nil {
			was, _ = earlier.Assign(s.View()) // without its controls, no segment can be matched
		}
	}
	overlap := overlaps(was, now)
	before, after := map[int32]float64{}, map[int32]float64{}
	for key, n := range overlap {
		before[key[0]] += n
		after[key[1]] += n
	}
	same := sameMeaning
	if now.Clusters != nil && earlier != nil && earlier.Clusters != nil {
		same = sameCluster
	}
	for key, n := range overlap {
		if n >= same*(before[key[0]]+after[key[1]]-n) {
			now.IDs[key[1]] = earlier.IDs[key[0]]
		}
	}
	for seg, id := range now.IDs {
		if id < 0 {
			now.IDs[seg] = now.NextID
			now.NextID++
		}
	}
	if was == nil {
		return
	}
	related := func(old, seg int) bool {
		n := overlap[[2]int32{int32(old), int32(seg)}]
		if n > 0 && same == sameCluster && slices.Contains(now.IDs, earlier.IDs[old]) && slices.Contains(earlier.IDs, now.IDs[seg]) {
			return earlier.IDs[old] == now.IDs[seg] // a border that moves between two lasting clusters is no split
		}
		return n > 0 && n >= kinship*min(before[int32(old)], after[int32(seg)])
	}
	for old, id := range earlier.IDs {
		if heirs := panel.Where(len(now.IDs), func(seg int) bool { return related(old, seg) }); len(heirs) > 1 {
			report.Splits = append(report.Splits, Change{[]int{id}, slices.Sorted(slices.Values(panel.Gather(now.IDs, heirs)))})
		}
	}
	for seg, id := range now.IDs {
		if sources := panel.Where(len(earlier.IDs), func(old int) bool { return related(old, seg) }); len(sources) > 1 {
			report.Merges = append(report.Merges, Change{slices.Sorted(slices.Values(panel.Gather(earlier.IDs, sources))), []int{id}})
		}
	}
	report.MovedShare = movedShare(s, func(row int) bool { return earlier.IDs[was[row]] != now.IDs[now.Of[row]] })
}

// overlaps counts the decisions in each pair of an earlier and a new segment.
func overlaps(was []int32, now segment.Assignment) map[[2]int32]float64 {
	overlap := map[[2]int32]float64{}
	if len(was) == 0 {
		return overlap
	}
	counts := make([]int, len(now.IDs))
	for old, rows := range panel.Bucket(was, int(slices.Max(was))+1) {
		for _, row := range rows {
			counts[now.Of[row]]++
		}
		for seg, n := range counts {
			if n > 0 {
				overlap[[2]int32{int32(old), int32(seg)}], counts[seg] = float64(n), 0
			}
		}
	}
	return overlap
}

// movedShare is that of the agents whose latest decision has changed its id.
func movedShare(s *panel.Sample, changed func(row int) bool) float64 {
	moved := 0
	for row, agent := range s.Agent {
		if last := row+1 == s.Len() || s.Agent[row+1] != agent; last && changed(row) {
			moved++
		}
	}
	return float64(moved) / float64(s.Agents)
}
