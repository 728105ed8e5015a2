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

// All returns the values.
func (f *Floats) All() ([]float64, error) {
	values := make([]float64, f.length)
	for i := range f.blocks {
		b := &f.blocks[i]
		if err := f.store.unpack(b, wordsOf(values)[i*BlockLen:][:b.length]); err != nil {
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
				err = f.store.unpack(&f.blocks[held], wordsOf(unpacked)[:f.blocks[held].length])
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
