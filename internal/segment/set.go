package segment

import "math/bits"

// TileRows is the number of rows in a Tile.
const TileRows = 1024

// Tile has a bit for each of a stretch of rows.
type Tile [TileRows / 64]uint64

// Set has a bit for each row.
type Set []Tile

// NewSet returns the empty set of n rows.
func NewSet(n int) Set { return make(Set, (n+TileRows-1)/TileRows) }

// SetOf returns the rows below n for which include is true.
func SetOf(n int, include func(row int) bool) Set {
	s := NewSet(n)
	for row := range n {
		s.Put(int32(row), include(row))
	}
	return s
}

// FirstRows returns the tile of the first n rows, or of all.
func FirstRows(n int) (t Tile) {
	for w := range t {
		t[w] = 1<<min(max(n-64*w, 0), 64) - 1
	}
	return t
}

// Bit is 1 for true. It compiles to no branch.
func Bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Has reports whether a row is in the set.
func (s Set) Has(row int32) bool {
	i := uint32(row)
	return s[i/TileRows][i%TileRows/64]>>(i%64)&1 == 1
}

// Put adds a row if in is true. It never removes one.
func (s Set) Put(row int32, in bool) {
	i := uint32(row)
	s[i/TileRows][i%TileRows/64] |= uint64(Bit(in)) << (i % 64)
}

// Divide returns those of some rows that are outside the tile and those in it,
// and whether each side has any.
func (t *Tile) Divide(rows *Tile) (no, yes Tile, anyNo, anyYes bool) {
	var noBits, yesBits uint64
	for w, word := range rows {
		no[w], yes[w] = word&^t[w], word&t[w]
		noBits, yesBits = noBits|no[w], yesBits|yes[w]
	}
	return no, yes, noBits != 0, yesBits != 0
}

// Append lists the rows of a tile that is at some place in its set.
func (t *Tile) Append(rows []int32, place int) []int32 {
	for w, word := range t {
		for ; word != 0; word &= word - 1 {
			rows = append(rows, int32(place*TileRows+64*w+bits.TrailingZeros64(word)))
		}
	}
	return rows
}

// Label sets the labels of the tile's rows, which start at labels[0].
func (t *Tile) Label(labels []int32, label int32) {
	for w, word := range t {
		for ; word != 0; word &= word - 1 {
			labels[64*w+bits.TrailingZeros64(word)] = label
		}
	}
}
