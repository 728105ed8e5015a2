package discretize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/panel"
)

// distance is the quadratic approximation to the log-likelihood that is lost
// if two segments share all their coefficients.
func distance(a, b *part) float64 {
	width := len(a.coefficients)
	gap := mat.NewVecDense(width, floats.SubTo(make([]float64, width), a.coefficients, b.coefficients))
	sum := mat.NewSymDense(width, nil)
	sum.AddSym(a.curvature, b.curvature)
	for k := range width {
		sum.SetSym(k, k, sum.At(k, k)+coefficientRidge)
	}
	var pull, shift mat.VecDense
	pull.MulVec(b.curvature, gap)
	if err := shift.SolveVec(sum, &pull); err != nil {
		return 0 // the rows decide
	}
	return mat.Inner(gap, a.curvature, &shift) / 2
}

// pair is two segments and the evidence that they differ.
type pair struct {
	a, b int32
	weighed
}

func (s *search) identity() []int32 { return panel.Where(len(s.parts), func(int) bool { return true }) }

// likePairs returns the pairs of segments whose choices and moves are not told
// apart. The next segment counts as it would if the two were one.
func (s *search) likePairs(bar float64) []pair {
	const plainlyApart = 100
	var pairs []pair
	for b, second := range s.parts {
		for a, first := range s.parts[:b] {
			if distance(first, second) > plainlyApart {
				continue
			}
			alias := s.identity()
			alias[b] = int32(a)
			if w := s.weigh([2][]int32{first.rows, second.rows}, first.coefficients, alias); w.direct < bar {
				pairs = append(pairs, pair{int32(a), int32(b), w})
			}
		}
	}
	slices.SortStableFunc(pairs, func(x, y pair) int { return cmp.Compare(x.direct+x.next, y.direct+y.next) })
	return pairs
}

// relabel sends each segment to its alias, and reports whether any moved.
func (s *search) relabel(alias []int32) bool {
	if slices.Equal(alias, s.identity()) {
		return false
	}
	for _, leaf := range s.root.leaves() {
		leaf.segment = alias[leaf.segment]
	}
	s.refresh()
	return true
}

// merge joins segments that behave alike, siblings or not, and reports whether
// there were any.
func (s *search) merge() (merged bool) {
	bar := float64(mergeBar)
	if s.held != nil {
		bar = keepBar
	}
	for {
		pairs, alias, taken := s.likePairs(bar), s.identity(), make([]bool, len(s.parts))
		for _, p := range pairs {
			if p.direct+p.next < bar && !taken[p.a] && !taken[p.b] {
				alias[p.b], taken[p.a], taken[p.b] = p.a, true, true
			}
		}
		if !s.relabel(alias) && !s.relabel(s.twins(pairs, bar)) {
			return merged
		}
		merged = true
	}
}

// twins finds pairs that differ only by leading to the members of other such
// pairs, as the two copies of a tree do under a lasting control that has ceased
// to matter. No pair of them would merge alone.
func (s *search) twins(pairs []pair, bar float64) []int32 {
	if !slices.ContainsFunc(s.root.questions(), func(q *question) bool { return s.controls[q.Control].lasting }) {
		return s.identity()
	}
	pairs = slices.Clone(pairs)
	slices.SortStableFunc(pairs, func(x, y pair) int { return cmp.Compare(x.direct, y.direct) })
	for {
		alias, taken := s.identity(), make([]bool, len(s.parts))
		var matched []pair
		for _, p := range pairs {
			if !taken[p.a] && !taken[p.b] {
				alias[p.b], taken[p.a], taken[p.b], matched = p.a, true, true, append(matched, p)
			}
		}
		worst, most := pair{}, bar
		for _, p := range matched {
			if e := p.direct + s.next.separation(s.xlogx, [2][]int32{s.parts[p.a].rows, s.parts[p.b].rows}, alias, s.clusters); e >= most {
				worst, most = p, e
			}
		}
		if worst == (pair{}) {
			return alias
		}
		pairs = slices.DeleteFunc(pairs, func(p pair) bool { return p == worst })
	}
}

// dissolve joins each segment of an earlier tree that can no longer be fitted,
// for want of rows or of an action, to the one most like it.
func (s *search) dissolve() (changed bool) {
	whole := s.actionCounts(s.all)
	for len(s.parts) > 1 {
		lacks := func(p *part) bool {
			counts := s.actionCounts(p.rows)
			return len(p.rows) < (s.minRows+1)/2 || slices.ContainsFunc(s.all[:min(s.actions, s.Len())], func(a int32) bool {
				return counts[a] == 0 && whole[a] > 0
			})
		}
		weak := slices.IndexFunc(s.parts, lacks)
		if weak < 0 {
			break
		}
		alias, least := s.identity(), math.Inf(1)
		for other, p := range s.parts {
			if d := distance(s.parts[weak], p); other != weak && d < least {
				alias[weak], least = int32(other), d
			}
		}
		changed = s.relabel(alias)
	}
	return changed
}
