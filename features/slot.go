package features

import (
	"github.com/ddcflow/ddcflow/internal/packed"
)

// slot is one column of partial rows: a fold, and one value of its by field. It
// uses only the vectors that its operation needs.
type slot struct {
	*fold
	key     string
	texts   bool // of opOnly: it has had a value that is text
	expired bool // it had values in periods that have expired

	// main is 0 where no event gave a value. Else it is the count for count, sum
	// and mean, and the value for the others.
	main      *packed.Vector
	high, low *packed.Vector // of an exactSum
	spilled   map[int32][]float64
	times     *packed.Vector // first and last
	tied      *packed.Vector // 1 if another value came at the same time
}

func newSlot(of *fold, key string, pool *packed.Pool) *slot {
	s := &slot{fold: of, key: key, main: pool.Vector()}
	switch of.op {
	case opSum, opMean:
		s.high, s.low = pool.Vector(), pool.Vector()
	case opFirst, opLast:
		s.times, s.tied = pool.Vector(), pool.Vector()
	}
	return s
}

func (s *slot) columnName() string {
	if s.by == "" {
		return s.name
	}
	return s.name + "." + s.key
}

// has reports whether any event gave the row a value.
func (s *slot) has(row int32) bool { return s.main.Get(row) != 0 }

// prefetch asks for what add will read.
func (s *slot) prefetch(row int32) {
	switch s.main.Prefetch(row); {
	case s.high != nil:
		s.high.Prefetch(row)
		s.low.Prefetch(row)
	case s.times != nil:
		s.times.Prefetch(row)
	}
}

// add folds in one value. The result does not depend on the order of calls.
func (s *slot) add(row int32, v value, time int64, labels *names) {
	switch s.op {
	case opCount:
		*s.main.At(row)++
	case opSum, opMean:
		*s.main.At(row)++
		s.addToSum(row, v.number())
	case opMin, opMax:
		if held := s.main.At(row); value(*held) == missing || labels.compare(v, value(*held)) > 0 == (s.op == opMax) {
			*held = uint64(v)
		}
	case opFirst, opLast:
		s.addInTime(row, v, time, false, labels)
	default:
		if *s.main.At(row) = uint64(v); v.isText() {
			s.texts = true
		}
	}
}

// addToSum leaves the low parts unwritten, and so free, until a sum needs them.
func (s *slot) addToSum(row int32, x float64) {
	if x = addExactly(s.high.At(row), x); x == 0 {
		return
	}
	if x = addExactly(s.low.At(row), x); x != 0 {
		if s.spilled == nil {
			s.spilled = map[int32][]float64{}
		}
		s.spilled[row] = absorb(s.spilled[row], x)
	}
}

func (s *slot) addInTime(row int32, v value, time int64, tied bool, labels *names) {
	place, when := s.main.At(row), s.times.At(row)
	switch held := value(*place); {
	case held == missing, time != int64(*when) && time > int64(*when) == (s.op == opLast):
		if *place, *when = uint64(v), uint64(time); held != missing && s.tied.Get(row) != 0 {
			*s.tied.At(row) = 0
		}
	case time != int64(*when):
		return
	case v != held:
		if tied = true; s.winsTie(v, held, labels) {
			*place = uint64(v)
		}
	}
	if tied {
		*s.tied.At(row) = 1
	}
}

func (s *slot) winsTie(v, held value, labels *names) bool {
	if s.actions != nil {
		terminal := func(v value) bool {
			a, err := s.actions.find(labels.text(v))
			return err == nil && s.actions.terminal[a]
		}
		if terminal(v) != terminal(held) {
			return terminal(v)
		}
	}
	return labels.compare(v, held) > 0
}
