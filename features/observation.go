package features

import (
	"encoding/binary"
	"math"
	"unsafe"

	"github.com/ddcflow/ddcflow/internal/wire"
)

// runLength is how many events go through each step together: enough for their
// waits on memory to overlap, and few enough to stay in the cache.
const runLength = 512

// ahead is how many events lie between asking for memory and using it.
const ahead = 16

// observation is all that the panel needs of one event.
type observation struct {
	id           string // may point into a buffer
	agent        int32
	row          int32 // set by placeRows
	time, period int64 // time is in Unix nanoseconds, or equals the period
	origin       origin
	entries      []entry
}

// entry is a value for one slot.
type entry struct {
	slot  int32
	value value
}

// run collects decoded observations. It reuses their entries.
type run struct {
	events []observation
	take   func([]observation) // is given each full run, and may reorder it
}

// next returns room for an observation, which counts unless drop follows.
func (r *run) next() *observation {
	if len(r.events) == runLength {
		r.flush()
	}
	r.events = roomFor(r.events, 1)[:len(r.events)+1]
	return &r.events[len(r.events)-1]
}

func (r *run) drop() { r.events = r.events[:len(r.events)-1] }

func (r *run) flush() {
	r.take(r.events)
	r.events = r.events[:0]
}

// encodedSize is at least what encode appends.
func (obs *observation) encodedSize() int {
	return len(obs.id) + 8*binary.MaxVarintLen64 + 2*binary.MaxVarintLen64*len(obs.entries)
}

// encode writes a byte that says that the event is live, and then the event.
func (obs *observation) encode(to *wire.Writer) {
	size := obs.encodedSize()
	if cap(*to)-len(*to) < size {
		*to = roomFor(*to, size)
	}
	b := (*to)[len(*to):][:size]
	b[0] = 1
	n := putUnsigned(b, 1, uint64(len(obs.id)))
	n = putUnsigned(b, n+copy(b[n:], obs.id), uint64(obs.agent))
	binary.LittleEndian.PutUint64(b[n:], uint64(obs.time))
	n = putUnsigned(b, n+8, zigzag(obs.period))
	n = putUnsigned(b, n, uint64(obs.origin.source))
	n = putUnsigned(b, n, zigzag(obs.origin.position))
	n = putUnsigned(b, n, uint64(len(obs.entries)))
	for _, e := range obs.entries {
		n = e.value.put(b, putUnsigned(b, n, uint64(e.slot)))
	}
	*to = (*to)[:len(*to)+n]
}

// decode reads what follows the first byte. It leaves obs.id pointing into the reader's bytes.
func (obs *observation) decode(r *wire.Reader) {
	id := r.Bytes()
	obs.id = unsafe.String(unsafe.SliceData(id), len(id))
	obs.agent, obs.time, obs.period = int32(r.Index(math.MaxInt32)), int64(r.Word()), r.Int()
	obs.origin, obs.entries = decodeOrigin(r), obs.entries[:0]
	for range r.Len() {
		obs.entries = append(obs.entries, entry{int32(r.Index(math.MaxInt32)), decodeValue(r)})
	}
}
