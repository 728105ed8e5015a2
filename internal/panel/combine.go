package panel

import (
	"encoding/binary"
	"slices"
)

// Combine numbers the distinct combinations among n rows of levels, in sorted
// order. It returns each row's number, and the combinations.
func Combine(levels [][]int32, n int) (ids []int32, combinations [][]int32) {
	if ids, combinations = combineDense(levels, n); ids == nil {
		return combineSparse(levels, n)
	}
	return ids, combinations
}

// combineDense reads each combination as the digits of a number. It returns nil
// if a table of all such numbers would be too large.
func combineDense(levels [][]int32, n int) (ids []int32, combinations [][]int32) {
	if n == 0 {
		return nil, nil
	}
	ids = make([]int32, n)
	lows, sizes, total := make([]int32, len(levels)), make([]int32, len(levels)), int64(1)
	for k, list := range levels {
		lows[k] = slices.Min(list[:n])
		size := int64(slices.Max(list[:n])) - int64(lows[k]) + 1
		if total *= size; total > int64(n) {
			return nil, nil
		}
		sizes[k] = int32(size)
		for i, level := range list[:n] {
			ids[i] = ids[i]*int32(size) + level - lows[k]
		}
	}
	rank := make([]int32, total)
	for _, id := range ids {
		rank[id] = 1
	}
	for id, used := range rank {
		if used == 0 {
			continue
		}
		combination := make([]int32, len(levels))
		for k, rest := len(levels)-1, int32(id); k >= 0; k-- {
			combination[k], rest = rest%sizes[k]+lows[k], rest/sizes[k]
		}
		rank[id], combinations = int32(len(combinations)), append(combinations, combination)
	}
	for i, id := range ids {
		ids[i] = rank[id]
	}
	return ids, combinations
}

func combineSparse(levels [][]int32, n int) (ids []int32, combinations [][]int32) {
	ids = make([]int32, n)
	var index Index
	combination := make([]int32, len(levels))
	for i := range ids {
		for k := range levels {
			combination[k] = levels[k][i]
		}
		ids[i] = index.Add(combination)
	}
	combinations = slices.SortedFunc(slices.Values(index.Keys), slices.Compare)
	rank := make([]int32, len(combinations))
	for i, c := range combinations {
		rank[index.Add(c)] = int32(i)
	}
	for i, id := range ids {
		ids[i] = rank[id]
	}
	return ids, combinations
}

// Index numbers tuples of levels in the order in which they are first added.
// Its zero value is ready to use.
type Index struct {
	Keys [][]int32
	ids  map[string]int32
	buf  []byte
}

// Find returns the number of a tuple, if it has been added.
func (x *Index) Find(key []int32) (int32, bool) {
	x.buf = x.buf[:0]
	for _, level := range key {
		x.buf = binary.LittleEndian.AppendUint32(x.buf, uint32(level))
	}
	id, ok := x.ids[string(x.buf)]
	return id, ok
}

// Add returns the number of a tuple, and copies it in if it is new.
func (x *Index) Add(key []int32) int32 {
	id, ok := x.Find(key)
	if !ok {
		if x.ids == nil {
			x.ids = map[string]int32{}
		}
		id = int32(len(x.Keys))
		x.ids[string(x.buf)] = id
		x.Keys = append(x.Keys, slices.Clone(key))
	}
	return id
}
