package features

import (
	"hash/maphash"
	"math/bits"
	"math/rand/v2"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// index is a hash table of numbers whose keys are held elsewhere. It takes a
// quarter of the memory of a map, the collector need not scan it, and a run of
// lookups can wait for memory all at once. Its zero value is ready to use.
type index struct {
	table []uint64 // open addressing: the top of the hash, and the number plus 1
	count int
}

const (
	numberBits = 36
	numberMask = 1<<numberBits - 1
)

// The seeds differ between processes, so that no input can be made to collide.
// No result depends on them.
var (
	seed      = maphash.MakeSeed()
	wordSeeds = [2]uint64{rand.Uint64(), rand.Uint64()}
)

func hashWords(a, b uint64) uint64 {
	high, low := bits.Mul64(a^wordSeeds[0], b^wordSeeds[1])
	high, low = bits.Mul64(high^low, 0x9e3779b97f4a7c15)
	return high ^ low
}

func hashText(s string) uint64 { return maphash.String(seed, s) }

// home scales the top of the hash to the table, so that growing needs no key.
func (x *index) home(hash uint64) int {
	return int(hash >> numberBits * uint64(len(x.table)) >> (64 - numberBits))
}

// reserve makes room for more entries. It ends the life of what find returned.
func (x *index) reserve(more int) {
	if x.count+more > len(x.table)*2/3 {
		x.grow(x.count + more)
	}
}

func (x *index) grow(count int) {
	old, size := x.table, max(16, len(x.table))
	for size*2/3 < count {
		size *= 2
	}
	x.table = make([]uint64, size)
	clear(x.table) // new memory that is read before it is written is mapped twice
	for _, e := range old {
		if e != 0 {
			*x.find(e, func(uint64) bool { return false }) = e
		}
	}
}

func (x *index) emptied() index {
	clear(x.table)
	return index{table: x.table}
}

// warm reserves room for the hashes, and brings their places into the cache.
func (x *index) warm(hashes []uint64) {
	x.reserve(len(hashes))
	for _, hash := range hashes {
		x.prefetch(hash)
	}
}

func (x *index) prefetch(hash uint64) { simd.Prefetch(&x.table[x.home(hash)]) }

// guess returns the number that find will most likely return, without a look at any key.
func (x *index) guess(hash uint64) (number uint64, ok bool) {
	e := *x.find(hash, func(uint64) bool { return true })
	return numberOf(e), e != 0
}

// find returns the entry whose number matches, or else an empty one, which is 0.
func (x *index) find(hash uint64, matches func(number uint64) bool) *uint64 {
	for i := x.home(hash); ; i = (i + 1) & (len(x.table) - 1) {
		if e := x.table[i]; e == 0 || (e^hash)>>numberBits == 0 && matches(numberOf(e)) {
			return &x.table[i]
		}
	}
}

func numberOf(entry uint64) uint64 { return entry&numberMask - 1 }

// set fills or replaces an entry that find returned.
func (x *index) set(entry *uint64, hash, number uint64) {
	if *entry == 0 {
		x.count++
	}
	*entry = hash&^numberMask | (number + 1)
}
