package features

import (
	"cmp"
	"hash/maphash"
	"math"
	"slices"
	"strings"
	"unsafe"

	"github.com/ddcflow/ddcflow/internal/wire"
)

// eventLog holds unfolded events, one for each id. They are packed into chunks
// of bytes, which take a third of the memory that a map of structs would.
type eventLog struct {
	chunks []wire.Writer
	table  []uint64 // open addressing: the top of the id's hash, and the address plus 1
	count  int
	seed   maphash.Seed
	folded address // the events before this are in the partial rows
	stale  bool    // one of those has since been displaced
}

// address is a chunk's number above an offset in it.
type address uint64

const (
	offsetBits  = 20
	addressBits = 36
	addressMask = 1<<addressBits - 1
)

func newEventLog() *eventLog {
	return &eventLog{chunks: []wire.Writer{nil}, table: make([]uint64, 64), seed: maphash.MakeSeed()}
}

func (l *eventLog) bytes(a address) []byte { return l.chunks[a>>offsetBits][a&(1<<offsetBits-1):] }

func (l *eventLog) end() address {
	last := len(l.chunks) - 1
	return address(last<<offsetBits + len(l.chunks[last]))
}

// append stores an event after a byte that says that it is live.
func (l *eventLog) append(obs *observation) address {
	a, w := l.end(), &l.chunks[len(l.chunks)-1]
	w.Bool(true)
	if obs.encode(w); len(*w) >= 1<<offsetBits {
		l.chunks = append(l.chunks, make(wire.Writer, 0, 1<<offsetBits+4096))
	}
	return a
}

// find returns the table's entry for an id, which is 0 if the id is new, and
// the part of an entry that the hash makes.
func (l *eventLog) find(id string) (entry *uint64, tag uint64) {
	tag = maphash.String(l.seed, id) &^ addressMask
	for i := l.home(tag); ; i = (i + 1) & (len(l.table) - 1) {
		e := l.table[i]
		if e == 0 {
			return &l.table[i], tag
		}
		if e&^addressMask == tag {
			if r := (wire.Reader{Rest: l.bytes(address(e&addressMask - 1))[1:]}); string(r.Bytes()) == id {
				return &l.table[i], tag
			}
		}
	}
}

// home scales the tag to the table, so that growing needs no event's id.
func (l *eventLog) home(tag uint64) int {
	return int(tag >> addressBits * uint64(len(l.table)) >> (64 - addressBits))
}

func (l *eventLog) grow() {
	old := l.table
	l.table = make([]uint64, 2*len(old))
	for _, e := range old {
		if e != 0 {
			i := l.home(e)
			for l.table[i] != 0 {
				i = (i + 1) & (len(l.table) - 1)
			}
			l.table[i] = e
		}
	}
}

// each visits the live events from an address on.
func (l *eventLog) each(from address, visit func(*observation)) {
	var obs observation
	for chunk := from >> offsetBits; int(chunk) < len(l.chunks); chunk++ {
		r := wire.Reader{Rest: l.bytes(max(from, chunk<<offsetBits))}
		for len(r.Rest) > 0 {
			live := r.Bool()
			if obs.decode(&r); live {
				visit(&obs)
			}
		}
	}
}

// log keeps an event unless it has one of the same id that sorts no later.
func (f *Folder) log(obs *observation) {
	l := f.events
	entry, tag := l.find(obs.id)
	if *entry == 0 {
		l.count++
	} else {
		a := address(*entry&addressMask - 1)
		var held observation
		if held.decode(&wire.Reader{Rest: l.bytes(a)[1:]}); f.compareEvents(obs, &held) >= 0 {
			return
		}
		l.bytes(a)[0], l.stale = 0, l.stale || a < l.folded
	}
	if *entry = tag | uint64(l.append(obs)+1); l.count > len(l.table)*2/3 {
		l.grow()
	}
}

// compareEvents orders copies of an event by content alone: by time, agent, and
// then values.
func (f *Folder) compareEvents(a, b *observation) int {
	content := func(obs *observation) []string {
		parts := make([]string, len(obs.entries))
		for i, e := range obs.entries {
			parts[i] = f.slots[e.slot].columnName() + "\x00" + f.labels.text(e.value)
		}
		slices.Sort(parts)
		return parts
	}
	c := cmp.Or(cmp.Compare(a.time, b.time), strings.Compare(f.agents.list[a.agent], f.agents.list[b.agent]))
	if c != 0 || slices.Equal(a.entries, b.entries) {
		return c
	}
	return slices.Compare(content(a), content(b))
}

// foldEvents brings the partial rows up to date with the log.
func (f *Folder) foldEvents() {
	l := f.events
	if l.stale { // a fold cannot take a value back
		f.rows, l.folded, l.stale = partialRows{}, 0, false
		for _, s := range f.slots {
			s.reset()
		}
	}
	l.each(l.folded, f.fold)
	l.folded = l.end()
}

func (obs *observation) encode(w *wire.Writer) {
	w.Text(obs.id)
	w.Len(int(obs.agent))
	w.Word(uint64(obs.time))
	w.Int(obs.period)
	obs.origin.encode(w)
	w.Len(len(obs.entries))
	for _, e := range obs.entries {
		w.Len(int(e.slot))
		e.value.encode(w)
	}
}

// decode leaves obs.id pointing into the reader's bytes.
func (obs *observation) decode(r *wire.Reader) {
	id := r.Bytes()
	obs.id = unsafe.String(unsafe.SliceData(id), len(id))
	obs.agent, obs.time, obs.period = int32(r.Index(math.MaxInt32)), int64(r.Word()), r.Int()
	obs.origin, obs.entries = decodeOrigin(r), obs.entries[:0]
	for range r.Len() {
		obs.entries = append(obs.entries, entry{int32(r.Index(math.MaxInt32)), decodeValue(r)})
	}
}
