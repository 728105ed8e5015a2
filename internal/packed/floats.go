package packed

import (
	"math"
	"slices"
	"unsafe"
)

// Floats is a packed column. It is never changed, and safe for concurrent use.
type Floats struct {
	store  *Store
	blocks []block
	length int
	invert bool // the blocks hold the values' bits inverted
}

func wordsOf(values []float64) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(values))), len(values))
}

// Floats packs a copy of values.
func (s *Store) Floats(values []float64) *Floats {
	f := &Floats{store: s, length: len(values), blocks: make([]block, 0, len(values)/BlockLen+1)}
	for words := range slices.Chunk(wordsOf(values), BlockLen) {
		f.blocks = append(f.blocks, s.pack(words))
	}
	return f
}

// Inverted returns the floats whose bits are the inverse of a vector's first
// words, so that 0 is a NaN. It shares the pages that are already packed, and
// later writes to the vector do not show in it.
func (s *Store) Inverted(v *Vector, length int) *Floats {
	f, words := &Floats{store: s, length: length, invert: true}, make([]uint64, BlockLen)
	for number := 0; number*BlockLen < length; number++ {
		words = words[:min(BlockLen, length-number*BlockLen)]
		if number < len(v.pages) && v.pages[number].packed != nil && int(v.pages[number].packed.length) == len(words) {
			f.blocks = append(f.blocks, *v.pages[number].packed)
		} else {
			clear(words[copy(words, v.Page(number)):])
			f.blocks = append(f.blocks, s.pack(words))
		}
	}
	return f
}

func (f *Floats) unpack(b *block, words []uint64) error {
	err := f.store.unpack(b, words)
	for i := 0; f.invert && i < len(words); i++ {
		words[i] = ^words[i]
	}
	return err
}

// All returns the values.
func (f *Floats) All() ([]float64, error) {
	values := make([]float64, f.length)
	for i := range f.blocks {
		b := &f.blocks[i]
		if err := f.unpack(b, wordsOf(values)[i*BlockLen:][:b.length]); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// Take returns the values of some rows, and NaN for a negative one. Rows in
// rising order are the cheapest, since only their blocks are unpacked.
func (f *Floats) Take(rows []int32) ([]float64, error) {
	values, held := make([]float64, len(rows)), -1
	unpacked, first := make([]float64, BlockLen), 0
	for i, row := range rows {
		if row < 0 {
			values[i] = math.NaN()
			continue
		}
		if uint(int(row)-first) >= uint(len(unpacked)) || held < 0 {
			var err error
			if number := int(row >> blockShift); number > held {
				held, first = number, number*BlockLen
				err = f.unpack(&f.blocks[held], wordsOf(unpacked)[:f.blocks[held].length])
			} else {
				unpacked, err = f.All()
				first = 0
			}
			if err != nil {
				return nil, err
			}
		}
		values[i] = unpacked[int(row)-first]
	}
	return values, nil
}
