package features

import (
	"slices"
	"unsafe"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// names numbers distinct texts. Its zero value is ready to use.
type names struct {
	list   []string
	index  index
	slab   []byte // the newest texts lie in it, end to end
	hashes []uint64
	order  []int32 // the ids that sorted has seen
}

// id copies s if it is new, so s may point into a buffer.
func (n *names) id(s string) int32 {
	n.index.reserve(1)
	return n.hashedID(s, hashText(s))
}

func (n *names) hashedID(s string, hash uint64) int32 {
	entry := n.index.find(hash, func(id uint64) bool { return n.list[id] == s })
	if *entry == 0 {
		n.index.set(entry, hash, uint64(len(n.list)))
		n.list = append(roomFor(n.list, 1), n.keep(s))
	}
	return int32(numberOf(*entry))
}

func (n *names) keep(s string) string {
	const largestSlab = 64 << 10
	if len(s) > cap(n.slab)-len(n.slab) {
		n.slab = make([]byte, 0, max(len(s), min(2*cap(n.slab)+64, largestSlab)))
	}
	n.slab = append(n.slab, s...)
	return unsafe.String(unsafe.SliceData(n.slab[len(n.slab)-len(s):]), len(s))
}

// ids appends the id of each text. It first touches all that the lookups will
// read, one level at a time, so that the misses of the cache overlap.
func (n *names) ids(ids []int32, texts []string) []int32 {
	n.hashes = n.hashes[:0]
	for _, s := range texts {
		n.hashes = append(n.hashes, hashText(s))
	}
	n.index.warm(n.hashes)
	var sum uint64
	for _, hash := range n.hashes {
		if e := n.index.table[n.index.home(hash)]; e != 0 {
			if s := n.list[numberOf(e)]; s != "" {
				sum += uint64(s[0])
			}
		}
	}
	n.index.sink = sum
	for i, s := range texts {
		ids = append(ids, n.hashedID(s, n.hashes[i]))
	}
	return ids
}

// sorted returns the ids in the order of scalar.CompareNames. It sorts only the
// texts that are new since the last call.
func (n *names) sorted() []int32 {
	compare := func(a, b int32) int { return scalar.CompareNames(n.list[a], n.list[b]) }
	old, fresh := n.order, make([]int32, len(n.list)-len(n.order))
	for i := range fresh {
		fresh[i] = int32(len(old) + i)
	}
	slices.SortFunc(fresh, compare)
	n.order = make([]int32, 0, len(n.list))
	for _, id := range fresh {
		before, _ := slices.BinarySearchFunc(old, id, compare)
		n.order, old = append(append(n.order, old[:before]...), id), old[before:]
	}
	n.order = append(n.order, old...)
	return n.order
}

// roomFor doubles a list that is too short for more items. On its own, append
// grows a long list by a quarter, and so copies it five times as often.
func roomFor[List ~[]T, T any](list List, more int) List {
	if len(list)+more <= cap(list) {
		return list
	}
	return slices.Grow(list, max(more, len(list)))
}

// at returns the place of a row in a slice, which it grows with zeros.
func at[T any](list *[]T, row int32) *T {
	if short := int(row) + 1 - len(*list); short > 0 {
		*list = append(roomFor(*list, short), make([]T, short)...)
	}
	return &(*list)[row]
}
