// Package packed holds long columns in little memory. They are cut into blocks,
// and a block with few distinct values takes a byte for each. Past a budget,
// blocks go to temporary files. No bit is lost either way.
package packed

import (
	"slices"
	"unsafe"
)

// A block has up to BlockLen words.
const (
	blockShift = 12
	BlockLen   = 1 << blockShift
	blockMask  = BlockLen - 1
)

// block is packed words: as they are, or their distinct values and then, if
// there are several, a byte for each word.
type block struct {
	data     []byte // nil if it is in a file
	file     *spillFile
	at       int64
	checksum uint32
	length   int32 // in words
	distinct int32 // 0 if the words are as they are
}

func (b *block) size() int {
	switch b.distinct {
	case 0:
		return 8 * int(b.length)
	case 1:
		return 8
	}
	return 8*int(b.distinct) + int(b.length)
}

func bytesOf(words []uint64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 8*len(words))
}

// encode returns a block whose data may be the words themselves.
func encode(words []uint64) block {
	const mostDistinct, tableBits = 256, 10
	var (
		table  [1 << tableBits]uint16 // a code plus 1
		values [mostDistinct]uint64
		codes  [BlockLen]byte
		count  uint16
	)
	b := block{length: int32(len(words))}
	for i, word := range words {
		at := (word ^ word>>32) * 0x9e3779b97f4a7c15 >> (64 - tableBits)
		for table[at] != 0 && values[uint8(table[at]-1)] != word {
			at = (at + 1) % (1 << tableBits)
		}
		if table[at] == 0 {
			if count == mostDistinct {
				b.data = bytesOf(words)
				return b
			}
			values[count], table[at] = word, count+1
			count++
		}
		codes[i&blockMask] = uint8(table[at] - 1)
	}
	b.distinct = int32(count)
	b.data = slices.Concat(bytesOf(values[:count]), codes[:b.size()-8*int(count)])
	return b
}

func (b *block) decode(words []uint64) error {
	if b.distinct == 0 {
		return b.read(bytesOf(words))
	}
	data := b.data
	if data == nil {
		data = make([]byte, b.size())
		if err := b.read(data); err != nil {
			return err
		}
	}
	var values [256]uint64
	codes := data[copy(bytesOf(values[:b.distinct]), data):]
	if len(codes) == 0 {
		for i := range words {
			words[i] = values[0]
		}
	}
	for i, code := range codes {
		words[i] = values[code]
	}
	return nil
}
