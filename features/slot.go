package features

// slot is one column of partial rows: a fold, and one value of its by field.
// It uses only the slices that its operation needs, and each reaches only as
// far as the last row that has a value.
type slot struct {
	*fold
	key     string
	expired bool // it had values in periods that have expired

	counts  []int64 // count, sum and mean
	sums    []exactSum
	spilled map[int32][]float64
	values  []value // the other operations
	times   []int64 // first and last
	tied    []bool  // another value came at the same time
}

func (s *slot) columnName() string {
	if s.by == "" {
		return s.name
	}
	return s.name + "." + s.key
}

func (s *slot) reset() { *s = slot{fold: s.fold, key: s.key, expired: s.expired} }

// at returns the place of a row in a slice, which it grows with zeros.
func at[T any](list *[]T, row int32) *T {
	if short := int(row) + 1 - len(*list); short > 0 {
		*list = append(*list, make([]T, short)...)
	}
	return &(*list)[row]
}

// has reports whether any event gave the row a value.
func (s *slot) has(row int32) bool {
	if s.op <= opMean {
		return int(row) < len(s.counts) && s.counts[row] > 0
	}
	return int(row) < len(s.values) && s.values[row] != missing
}

// add folds in one value. The result does not depend on the order of calls.
func (s *slot) add(row int32, v value, time int64, labels *names) {
	switch s.op {
	case opCount:
		*at(&s.counts, row)++
	case opSum, opMean:
		*at(&s.counts, row)++
		s.addToSum(row, v.number())
	case opMin, opMax:
		held := at(&s.values, row)
		if *held == missing || labels.compare(v, *held) > 0 == (s.op == opMax) {
			*held = v
		}
	case opFirst, opLast:
		s.addInTime(row, v, time, false, labels)
	default:
		*at(&s.values, row) = v
	}
}

func (s *slot) addToSum(row int32, x float64) {
	if spill := at(&s.sums, row).add(x); spill != 0 {
		if s.spilled == nil {
			s.spilled = map[int32][]float64{}
		}
		s.spilled[row] = absorb(s.spilled[row], spill)
	}
}

func (s *slot) addInTime(row int32, v value, time int64, tied bool, labels *names) {
	held, when, flag := at(&s.values, row), at(&s.times, row), at(&s.tied, row)
	switch {
	case *held == missing, time != *when && time > *when == (s.op == opLast):
		*held, *when, *flag = v, time, tied
	case time == *when:
		*flag = *flag || tied || v != *held
		if v != *held && s.winsTie(v, *held, labels) {
			*held = v
		}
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

// result returns the folded value of a row, which may be negative for none.
func (s *slot) result(row int32) value {
	switch {
	case row < 0 || !s.has(row):
		if s.op <= opSum {
			return numberValue(0)
		}
		return missing
	case s.op == opCount:
		return numberValue(float64(s.counts[row]))
	case s.op == opSum:
		return numberValue(s.sums[row].round(s.spilled[row]))
	case s.op == opMean:
		return numberValue(s.sums[row].round(s.spilled[row]) / float64(s.counts[row]))
	}
	return s.values[row]
}
