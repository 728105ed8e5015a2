package discretize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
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
	a, b     int32
	evidence float64
}

func (s *search) identity() []int32 { return panel.Where(len(s.parts), func(int) bool { return true }) }

// likePairs returns the pairs of segments with less evidence between them than
// a bar, likest first. The next segment counts as it would if the two were one.
func (s *search) likePairs(bar float64) []pair {
	const plainlyApart = 100
	var pairs []pair
	for b, second := range s.parts {
		for a, first := range s.parts[:b] {
			if !(distance(first, second) > plainlyApart) {
				pairs = append(pairs, pair{a: int32(a), b: int32(b)})
			}
		}
	}
	parallel.Ranges(len(pairs), 1, func(i, _ int) {
		p := &pairs[i]
		sides := [2][]int32{s.parts[p.a].rows, s.parts[p.b].rows}
		if p.evidence = s.next.separation(s.dataset, sides, joined(s.kin, p.a, p.b)); p.evidence < bar { // the cheapest part first
			p.evidence += s.weigh(sides, s.parts[p.a].coefficients, nil)
		}
	})
	pairs = slices.DeleteFunc(pairs, func(p pair) bool { return !(p.evidence < bar) })
	slices.SortStableFunc(pairs, func(x, y pair) int { return cmp.Compare(x.evidence, y.evidence) })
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
			if !taken[p.a] && !taken[p.b] {
				alias[p.b], taken[p.a], taken[p.b] = p.a, true, true
			}
		}
		if !s.relabel(alias) {
			return merged
		}
		merged = true
	}
}

// frail reports whether a segment can no longer be fitted, for want of rows or of an action.
func (s *search) frail(p *part) bool {
	for a, n := range s.actionCounts(p.rows) {
		if n == 0 && s.whole[a] > 0 {
			return true
		}
	}
	return len(p.rows) < (s.minRows+1)/2
}

// dissolve joins each frail segment of an earlier tree to the one most like it.
func (s *search) dissolve() (changed bool) {
	for len(s.parts) > 1 {
		weak := slices.IndexFunc(s.parts, s.frail)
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
