package estimate

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

const calibrationParts = 10

func (f *fit) calibration() []Calibration {
	const leastGap, leastZ = 0.05, 5
	var table []Calibration
	chances := f.Chances()
	worst, worstGap := Calibration{}, leastGap
	for a, name := range f.Sample.Table.Actions {
		c, done := Calibration{Action: name}, 0
		for _, l := range rankGroups(chances, f.Count, f.Actions, a) {
			c.Rows, c.Predicted, c.Observed = c.Rows+int(l.rows), c.Predicted+l.predicted, c.Observed+l.observed
			if !endsPart(done, c.Rows, len(f.Cell)) {
				continue
			}
			rows := float64(c.Rows)
			c.Predicted, c.Observed = c.Predicted/rows, c.Observed/rows
			if gap := math.Abs(c.Observed - c.Predicted); gap > worstGap && gap > leastZ*math.Sqrt(c.Predicted*(1-c.Predicted)/rows) {
				worst, worstGap = c, gap
			}
			table, done, c = append(table, c), done+c.Rows, Calibration{Action: name}
		}
	}
	if worst.Rows > 0 {
		f.warn("the model is poorly calibrated: where it gives %s a probability of %.2f, its share of %d decisions is %.2f",
			worst.Action, worst.Predicted, worst.Rows, worst.Observed)
	}
	return table
}

// endsPart reports whether some more rows reach the end of a tenth of all.
func endsPart(done, more, all int) bool {
	return (done+more)*calibrationParts/all != done*calibrationParts/all
}

// lump is some decisions, and how many of them were expected and seen to take an action.
type lump struct{ rows, predicted, observed float64 }

// rankGroups lists the groups by their chance of an action. It lumps them by
// a histogram, and sorts only the bars in which a tenth of the decisions ends.
func rankGroups(chances, counts []float64, actions, action int) []lump {
	groups := len(counts) / actions
	group := func(g int) lump {
		rows := 0.0
		for _, n := range counts[g*actions:][:actions] {
			rows += n
		}
		return lump{rows, rows * chances[g*actions+action], counts[g*actions+action]}
	}
	// Bars narrow towards 0 and towards 1, over 32 halvings.
	digits := min(max(bits.Len(uint(groups))-10, 0), 9)
	half := 32 << digits
	bar := func(g int) int {
		p := chances[g*actions+action]
		depth := int(min((math.Float64bits(0.5)-math.Float64bits(min(p, 1-p)))>>(52-digits), uint64(half-1)))
		if p > 0.5 {
			return half + depth
		}
		return half - 1 - depth
	}
	bars, all := make([]lump, 2*half), 0
	for g := range groups {
		b, l := &bars[bar(g)], group(g)
		b.rows, b.predicted, b.observed, all = b.rows+l.rows, b.predicted+l.predicted, b.observed+l.observed, all+int(l.rows)
	}
	opened, done := make([]bool, len(bars)), 0
	for b, l := range bars {
		opened[b], done = endsPart(done, int(l.rows), all), done+int(l.rows)
	}
	var members []int
	for g := range groups {
		if opened[bar(g)] {
			members = append(members, g)
		}
	}
	slices.SortFunc(members, func(g, h int) int {
		return cmp.Or(cmp.Compare(chances[g*actions+action], chances[h*actions+action]), g-h)
	})
	var lumps []lump
	for b, l := range bars {
		if !opened[b] && l.rows > 0 {
			lumps = append(lumps, l)
		}
		for ; len(members) > 0 && bar(members[0]) == b; members = members[1:] {
			lumps = append(lumps, group(members[0]))
		}
	}
	return lumps
}
