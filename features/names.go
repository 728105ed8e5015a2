package features

import (
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// names numbers distinct texts. Its zero value is ready to use.
type names struct {
	list   []string
	briefs []brief // by id
	index  index
	slab   []byte  // the newest texts lie in it, end to end
	order  []int32 // the ids that sorted has seen

	recent [256]int32 // guesses, by a quick hash, which are right where texts are few

	wanted []brief // room for ids
	hashes []uint64
}

// brief is the whole of a text of up to 15 bytes, and else its hash. Comparing
// briefs needs no call, and for most names no visit to the text.
type brief struct{ low, high uint64 }

const longestBrief = 15

func briefOf(s string) brief {
	b := unsafe.Slice(unsafe.StringData(s), len(s))
	switch n, length := len(b), uint64(len(b))<<56; {
	case n > longestBrief:
		return brief{hashText(s), math.MaxUint64}
	case n >= 8:
		return brief{binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[n-8:])>>8 | length}
	case n >= 4:
		return brief{uint64(binary.LittleEndian.Uint32(b)) | uint64(binary.LittleEndian.Uint32(b[n-4:]))<<32, length}
	case n > 0:
		return brief{uint64(b[0]) | uint64(b[n/2])<<8 | uint64(b[n-1])<<16, length}
	}
	return brief{}
}

// id copies s if it is new, so s may point into a buffer.
func (n *names) id(s string) int32 {
	b := briefOf(s)
	recent := &n.recent[(b.low^b.high)*0x9e3779b97f4a7c15>>56]
	if id := int(*recent); id >= len(n.briefs) || n.briefs[id] != b || len(s) > longestBrief {
		n.index.reserve(1)
		*recent = n.find(s, b, hashWords(b.low, b.high))
	}
	return *recent
}

func (n *names) find(s string, b brief, hash uint64) int32 {
	entry := n.index.find(hash, func(id uint64) bool { return n.briefs[id] == b && (len(s) <= longestBrief || n.list[id] == s) })
	if *entry == 0 {
		n.index.set(entry, hash, uint64(len(n.list)))
		n.list, n.briefs = append(roomFor(n.list, 1), n.keep(s)), append(roomFor(n.briefs, 1), b)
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

// ids appends the id of each text. It asks for what a lookup will read some
// texts ahead, one level at a time, so that it seldom waits for memory.
func (n *names) ids(ids []int32, texts []string) []int32 {
	n.wanted, n.hashes = resize(n.wanted, len(texts)), resize(n.hashes, len(texts))
	for i, s := range texts {
		b := briefOf(s)
		n.wanted[i], n.hashes[i] = b, hashWords(b.low, b.high)
	}
	n.index.warm(n.hashes)
	for i := -2 * ahead; i < len(texts); i++ {
		if next := i + 2*ahead; next < len(texts) {
			if id, ok := n.index.guess(n.hashes[next]); ok {
				if simd.Prefetch(&n.briefs[id]); len(texts[next]) > longestBrief {
					simd.Prefetch(&n.list[id])
				}
			}
		}
		if next := i + ahead; uint(next) < uint(len(texts)) && len(texts[next]) > longestBrief {
			if id, ok := n.index.guess(n.hashes[next]); ok {
				simd.Prefetch(unsafe.StringData(n.list[id]))
			}
		}
		if i >= 0 {
			ids = append(ids, n.find(texts[i], n.wanted[i], n.hashes[i]))
		}
	}
	return ids
}

// emptied returns no names in the memory of these, but for the texts, which others may hold.
func (n *names) emptied() names {
	clear(n.list)
	return names{list: n.list[:0], briefs: n.briefs[:0], index: n.index.emptied(), wanted: n.wanted, hashes: n.hashes}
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
