package ddc

import (
	"math"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/panel"
)

// Code names a cell: its levels and then its segment, as the digits of one number.
type Code = int64

// Space is all the cells that could exist. The segment is its last axis.
type Space struct {
	sizes   []int32
	strides []Code
	ordered []bool
}

// NewSpace fails only if the cells are too many to number.
func NewSpace(axes []panel.Axis, segments int) (Space, error) {
	n := len(axes) + 1
	s := Space{sizes: make([]int32, n), strides: make([]Code, n), ordered: make([]bool, n)}
	s.sizes[n-1], s.strides[n-1] = int32(segments), 1
	for k := n - 2; k >= 0; k-- {
		s.sizes[k], s.ordered[k] = int32(axes[k].Size()), axes[k].Kind != panel.Categories
		s.strides[k] = s.strides[k+1] * Code(s.sizes[k+1])
		if float64(s.strides[k])*float64(s.sizes[k]) > math.MaxInt64/2 {
			return s, fault.At("state", "has too many variables or levels; move some to discretize.controls")
		}
	}
	return s, nil
}

// Code returns the cell of a state in a segment.
func (s *Space) Code(levels []int32, segment int32) Code {
	code := Code(segment)
	for k, level := range levels {
		code += Code(level) * s.strides[k]
	}
	return code
}

// Level returns a cell's level on one axis.
func (s *Space) Level(c Code, axis int) int32 {
	return int32(c / s.strides[axis] % Code(s.sizes[axis]))
}

// Segment returns a cell's segment.
func (s *Space) Segment(c Code) int32 { return int32(c % Code(s.sizes[len(s.sizes)-1])) }

// with returns a cell with one level changed.
func (s *Space) with(c Code, axis int, level int32) Code {
	return c + Code(level-s.Level(c, axis))*s.strides[axis]
}

// Distance says how unlike two cells are. Any difference in level counts for
// less than another category, and any of those for less than another segment.
func (s *Space) Distance(a, b Code) float64 {
	n, sum := float64(len(s.sizes)), 0.0
	for k, size := range s.sizes {
		switch gap := math.Abs(float64(s.Level(a, k) - s.Level(b, k))); {
		case gap == 0:
		case s.ordered[k]:
			sum += gap / float64(size)
		case k < len(s.sizes)-1:
			sum += n
		default:
			sum += n * n
		}
	}
	return sum
}
