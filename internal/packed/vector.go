package packed

import (
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// Pool makes vectors. Once they are large, it packs the pages that are no longer
// written to. Its zero value is ready.
type Pool struct {
	Store
	vectors     []*Vector
	made, swept int64 // bytes of new pages, now and at the last sweep
	spare       [][]uint64
}

// Vector is an endless column of words that start as 0. Different vectors of a
// pool may be read at the same time; nothing else is safe for concurrent use.
type Vector struct {
	pool  *Pool
	pages []page

	unpacked   []uint64 // for reading, so that it leaves a page packed
	unpackedOf *block
}

// page has words, or is packed, or is all zeros.
type page struct {
	words   []uint64 // the first page may be short
	packed  *block
	written bool // since the last sweep
}

// Vector returns a new vector.
func (p *Pool) Vector() *Vector {
	v := &Vector{pool: p}
	p.vectors = append(p.vectors, v)
	return v
}

// Inherit takes over the pages of a pool whose vectors are no longer used.
func (p *Pool) Inherit(old *Pool) {
	p.spare = old.spare
	for _, v := range old.vectors {
		for _, g := range v.pages {
			if len(g.words) == BlockLen {
				p.spare = append(p.spare, g.words)
			}
		}
	}
}

// zeros writes even new memory. If that were read first, the system would map it twice.
func (p *Pool) zeros(length int) (words []uint64) {
	if last := len(p.spare) - 1; last >= 0 && length == BlockLen {
		words, p.spare[last], p.spare = p.spare[last], nil, p.spare[:last]
	} else {
		words = make([]uint64, length)
	}
	clear(words)
	return words
}

// Sweep ends the life of the pointers that At has returned. Only new pages bring
// it on, so writes all over a vector cost memory but cannot make it thrash.
func (p *Pool) Sweep() {
	if p.made <= Budget.Plain || p.made-p.swept < Budget.Sweep {
		return
	}
	p.swept = p.made
	parallel.Ranges(len(p.vectors), 1, func(k, _ int) {
		for i := range p.vectors[k].pages {
			switch g := &p.vectors[k].pages[i]; {
			case g.written:
				g.written = false
			case g.words != nil:
				*g = page{packed: new(p.pack(g.words))}
			}
		}
	})
}

// At returns the place of a row's word, which lasts until the next call.
func (v *Vector) At(row int32) *uint64 {
	if number := int(row >> blockShift); number < len(v.pages) {
		if g := &v.pages[number]; int(row&blockMask) < len(g.words) {
			g.written = true
			return &g.words[row&blockMask]
		}
	}
	return v.open(row)
}

func (v *Vector) open(row int32) *uint64 {
	number, length := int(row>>blockShift), BlockLen
	if short := number + 1 - len(v.pages); short > 0 {
		v.pages = append(v.pages, make([]page, short)...)
	}
	if number == 0 { // thousands of short columns stay small
		length = min(BlockLen, 2*int(row)+8)
	}
	old := v.Page(number)
	words := v.pool.zeros(max(length, len(old)))
	v.pool.made += 8 * int64(len(words)-copy(words, old))
	v.pages[number] = page{words: words, written: true}
	return &words[row&blockMask]
}

// Prefetch asks for a row's word to be cached, unless its page is packed or empty.
func (v *Vector) Prefetch(row int32) {
	if number := int(row >> blockShift); number < len(v.pages) && int(row&blockMask) < len(v.pages[number].words) {
		simd.Prefetch(&v.pages[number].words[row&blockMask])
	}
}

// Get returns a row's word. Packed pages are cheap to read only in order.
func (v *Vector) Get(row int32) uint64 {
	if words := v.Page(int(row >> blockShift)); int(row&blockMask) < len(words) {
		return words[row&blockMask]
	}
	return 0
}

// Page returns the words from row number·BlockLen on, up to BlockLen of them,
// until the next call. Those that it leaves off are 0.
func (v *Vector) Page(number int) []uint64 {
	if number >= len(v.pages) {
		return nil
	}
	g := &v.pages[number]
	if g.packed == nil {
		return g.words
	}
	return v.unpack(g.packed)
}

func (v *Vector) unpack(b *block) []uint64 {
	if v.unpacked == nil {
		v.unpacked = make([]uint64, BlockLen)
	}
	words := v.unpacked[:b.length]
	if v.unpackedOf != b {
		v.unpackedOf = b
		if v.pool.unpack(b, words) != nil { // the pool remembers it
			clear(words)
		}
	}
	return words
}
