package discretize

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// importance shares out how far the Q-vectors move when each control in turn is
// held at its mean.
func (q *samq) importance() []Importance {
	const enough = 2000
	stride := q.Len()/enough + 1
	rows, columns := panel.Where(q.Len(), func(row int) bool { return row%stride == 0 }), make([]expr.Column, len(q.own))
	for k := range columns {
		columns[k] = q.columns[k].Take(rows)
	}
	vectors, all, total := q.vectors.Pick(rows), []Importance{}, 0.0
	for k, inputs := range q.Model.Encoder.Groups()[:len(q.own)] {
		if slices.ContainsFunc(inputs, q.Model.Reads) {
			if gap := floats.Distance(vectors.Values, q.Vectors(columns, len(rows), inputs).Values, 2); gap > 0 {
				all, total = append(all, Importance{q.own[k].Expression, gap * gap}), total+gap*gap
			}
		}
	}
	for i := range all {
		all[i].Share /= total
	}
	slices.SortStableFunc(all, func(a, b Importance) int { return cmp.Compare(b.Share, a.Share) })
	return all
}

// trait is a number for each decision: a control, or whether it has some value.
type trait struct {
	values []float64
	write  func(own, overall float64) string
}

func (q *samq) traits(k int) (traits []trait) {
	c, f, name := q.columns[k], q.Model.Encoder[k], q.own[k].Expression
	if f.Scale > 0 {
		format := func(v float64) string {
			if q.own[k].Kind == segment.Time {
				return time.UnixMicro(int64(v)).UTC().Format(time.DateOnly)
			}
			decimals := max(0, 2-int(math.Floor(math.Log10(f.Scale))))
			return strconv.FormatFloat(scalar.Round(v, decimals), 'f', decimals, 64)
		}
		traits = append(traits, trait{c.Values, func(own, overall float64) string {
			return fmt.Sprintf("%s averages %s (overall %s)", name, format(own), format(overall))
		}})
	}
	for _, label := range f.Labels {
		holds, what := make([]float64, len(c.Values)), strconv.Quote(label)
		for row, v := range c.Values {
			if math.IsNaN(v) && label == "" || c.Kind == expr.Text && c.Format(v) == label {
				holds[row] = 1
			}
		}
		if label == "" {
			what = "missing"
		}
		traits = append(traits, trait{holds, func(own, overall float64) string {
			return fmt.Sprintf("%s is %s in %.0f%% (overall %.0f%%)", name, what, 100*own, 100*overall)
		}})
	}
	return traits
}

// remark is a trait of one segment. Its size is in standard deviations.
type remark struct {
	size float64
	text string
}

func (t trait) remarks(of []int32, segments int) []remark {
	sums, sizes := make([]float64, segments), make([]float64, segments)
	for row, v := range t.values {
		if !math.IsNaN(v) {
			sums[of[row]] += v
			sizes[of[row]]++
		}
	}
	overall, variance := floats.Sum(sums)/floats.Sum(sizes), 0.0
	for _, v := range t.values {
		if !math.IsNaN(v) {
			variance += (v - overall) * (v - overall)
		}
	}
	remarks := make([]remark, segments)
	for seg, size := range sizes {
		if size > 0 && variance > 0 {
			own := sums[seg] / size
			remarks[seg] = remark{math.Abs(own-overall) / math.Sqrt(variance/floats.Sum(sizes)), t.write(own, overall)}
		}
	}
	return remarks
}

// describe names, for each segment, the few controls that Q depends on in which
// it differs most from everyone.
func (q *samq) describe(of []int32, importance []Importance) []string {
	const most, notable, leastShare = 3, 0.25, 0.01
	segments := q.Centres.Len()
	if segments == 1 {
		return []string{"everyone"}
	}
	remarks := make([][]remark, segments) // the largest of each control
	for _, i := range importance {
		if i.Share < leastShare {
			break
		}
		largest := make([]remark, segments)
		for _, t := range q.traits(slices.IndexFunc(q.own, func(c segment.Control) bool { return c.Expression == i.Control })) {
			for seg, r := range t.remarks(of, segments) {
				if r.size > largest[seg].size {
					largest[seg] = r
				}
			}
		}
		for seg, r := range largest {
			remarks[seg] = append(remarks[seg], r)
		}
	}
	descriptions := make([]string, segments)
	for seg, all := range remarks {
		slices.SortStableFunc(all, func(a, b remark) int { return cmp.Compare(b.size, a.size) })
		var texts []string
		for _, r := range all[:min(most, len(all))] {
			if r.size >= notable {
				texts = append(texts, r.text)
			}
		}
		descriptions[seg] = cmp.Or(strings.Join(texts, "; "), "near the overall mean of every control")
	}
	return descriptions
}
