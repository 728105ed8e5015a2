package discretize

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestCountingKindsAgreesWithVisitingRows(t *testing.T) {
	for _, actions := range []int{2, 3} {
		s := searchOn(t, 60_000, actions)
		m := s.model
		if m.kinds != nil {
			t.Fatal("continuous inputs make few kinds")
		}
		for j, x := range m.x { // one slope differs within a state
			for row := range x {
				x[row] = float32((int(m.state[row])+j)%5)/2 + float32(segment.Bit(j == 0 && x[row] > 0))
			}
		}
		if actions > 2 {
			m.acts[m.shifts] = 0
		}
		var sides [2][]int32
		sides[0], sides[1] = s.root.question.split(s.all)
		offsets := slices.Clone(m.offsets)
		results := func() []float64 {
			copy(m.offsets, offsets)
			m.updateOffsets(s.of, s.members(), s.coefficients())
			surface := m.newPairFit(sides, s.parts[0].coefficients).surfaces[0]
			return slices.Concat(m.offsets, surface.gradient, surface.curvature.RawSymmetric().Data, []float64{surface.logLik, m.separation(sides, s.parts[0].coefficients)})
		}
		want := results()
		if m.kinds = findKinds(&m.decisions); !m.kinds.pays(min(len(sides[0]), len(sides[1]))) || want[len(want)-1] == 0 {
			t.Fatal("the kinds are too many, or the sides alike")
		}
		got := results()
		if testkit.Near(t, "the evidence", got[len(got)-1], want[len(want)-1], 1e-7); !floats.EqualApprox(got, want, 1e-9) {
			t.Errorf("%d actions: got %v\nwant %v", actions, got, want)
		}
	}
}
