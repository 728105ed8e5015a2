package lattice

import (
	"slices"
	"testing"
)

func TestPoints(t *testing.T) {
	for _, c := range []struct {
		low, high int
		want      []int
	}{
		{0, 42, []int{0, 1, 3, 6, 10, 14, 19, 24, 30, 36, 42}},
		{-7, 4, []int{-7, -6, -3, -1, 0, 1, 3, 4}},
		{-3, 0, []int{-3, -1, 0}},
		{5, 15, []int{5, 9, 13, 15}},
		{-15, -5, []int{-15, -13, -9, -5}},
		{2, 2, []int{2}},
	} {
		if got := Points(c.low, c.high, 0.45); !slices.Equal(got, c.want) {
			t.Errorf("from %d to %d: %v, want %v", c.low, c.high, got, c.want)
		}
	}
}

func TestBracket(t *testing.T) {
	points := []int{-3, 1, 2}
	for v, want := range map[int][2]float64{-3: {0, 0}, -2: {0, 0.25}, 0: {0, 0.75}, 1: {1, 0}, 2: {2, 0}} {
		if below, upper := Bracket(points, v); [2]float64{float64(below), upper} != want {
			t.Errorf("%d: point %d and weight %v, want %v", v, below, upper, want)
		}
	}
}
