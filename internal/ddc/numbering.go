package ddc

import "math/bits"

// numbering maps keys to numbers by open addressing. It is asked for every
// decision, where it is several times faster than a map. Its zero value is empty.
type numbering struct {
	slots []numbered
	len   int
	shift uint
}

type numbered struct {
	key  int64
	next int32 // the number plus 1, or 0 in a free slot
}

func (n *numbering) slot(key int64) *numbered {
	for i := uint64(key) * 0x9e3779b97f4a7c15 >> (n.shift & 63); ; i = (i + 1) & uint64(len(n.slots)-1) {
		if s := &n.slots[i]; s.key == key || s.next == 0 {
			return s
		}
	}
}

// of returns the number of a key that has been added.
func (n *numbering) of(key int64) int32 { return n.slot(key).next - 1 }

// add returns a key's number. A new key takes the next one.
func (n *numbering) add(key int64) (id int32, isNew bool) {
	if 3*n.len >= len(n.slots) {
		n.grow()
	}
	s := n.slot(key)
	if isNew = s.next == 0; isNew {
		n.len++
		*s = numbered{key, int32(n.len)}
	}
	return s.next - 1, isNew
}

// renumber changes the number of a key that has been added.
func (n *numbering) renumber(key int64, id int32) { n.slot(key).next = id + 1 }

func (n *numbering) grow() {
	old := n.slots
	n.slots = make([]numbered, max(64, 2*len(old)))
	n.shift = uint(64 - bits.TrailingZeros(uint(len(n.slots))))
	for _, s := range old {
		if s.next != 0 {
			*n.slot(s.key) = s
		}
	}
}

// pair makes one key of two numbers.
func pair(a, b int32) int64 { return int64(a)<<32 | int64(uint32(b)) }

// counter sums by key.
type counter struct {
	numbering
	sums []float64 // by number
}

func (c *counter) count(key int64, n float64) (id int32, isNew bool) {
	if id, isNew = c.add(key); isNew {
		c.sums = append(c.sums, 0)
	}
	c.sums[id] += n
	return id, isNew
}
