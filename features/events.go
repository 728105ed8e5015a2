package features

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/ddcflow/ddcflow/internal/wire"
)

// tape holds encoded events in chunks of bytes, which take a third of the memory
// that structs would. Its zero value is ready to use.
type tape struct{ chunks, spare []wire.Writer }

// An event's address is its chunk's number above its offset in that.
const offsetBits = 20

func (t *tape) bytes(address uint64) []byte {
	return t.chunks[address>>offsetBits][address&(1<<offsetBits-1):]
}

func (t *tape) append(obs *observation) (address uint64) {
	last := len(t.chunks) - 1
	if size := obs.encodedSize(); last < 0 || len(t.chunks[last])+size > min(cap(t.chunks[last]), 1<<offsetBits) {
		last++
		t.chunks = append(t.chunks, t.newChunk(max(size, 1<<min(10+last, offsetBits))))
	}
	address = uint64(last)<<offsetBits + uint64(len(t.chunks[last]))
	obs.encode(&t.chunks[last])
	return address
}

func (t *tape) newChunk(size int) (chunk wire.Writer) {
	if len(t.spare) > 0 {
		chunk, t.spare = t.spare[0][:0], t.spare[1:]
	}
	if cap(chunk) < size {
		return make(wire.Writer, 0, size)
	}
	return chunk
}

// each visits the live events, a run at a time.
func (t *tape) each(visit func([]observation)) {
	events := run{take: visit}
	for _, chunk := range t.chunks {
		for r := (wire.Reader{Rest: chunk}); len(r.Rest) > 0; {
			live := r.Bool()
			if events.next().decode(&r); !live {
				events.drop()
			}
		}
	}
	events.flush()
}

// eventLog holds the events unfolded, one for each id.
type eventLog struct {
	tape
	index     index // of addresses, by id
	hashes    []uint64
	displaced bool // an event on the tape has given way to another copy
	stale     bool // and the partial rows still hold it

	// unchecked came from Kafka, and may have duplicates. A worker only passes
	// them on, and whoever merges them has to check them in any case.
	unchecked tape
}

// log keeps and folds each event, unless it has one of the same id that sorts no later.
func (f *Folder) log(events []observation) {
	l := f.events
	l.hashes = l.hashes[:0]
	for i := range events {
		l.hashes = append(l.hashes, hashText(events[i].id))
	}
	l.index.warm(l.hashes)
	kept := 0
	for i, hash := range l.hashes {
		obs := &events[i]
		entry := l.index.find(hash, func(address uint64) bool {
			r := wire.Reader{Rest: l.bytes(address)[1:]}
			return string(r.Bytes()) == obs.id
		})
		if *entry != 0 && !f.displaces(obs, l.bytes(numberOf(*entry))) {
			continue
		}
		l.index.set(entry, hash, l.append(obs))
		if kept != i {
			events[kept], *obs = *obs, events[kept]
		}
		kept++
	}
	if !l.stale {
		f.fold(events[:kept])
	}
}

// displaces marks a stored event as dead if obs sorts before it.
func (f *Folder) displaces(obs *observation, stored []byte) bool {
	var held observation
	if held.decode(&wire.Reader{Rest: stored[1:]}); f.compareEvents(obs, &held) >= 0 {
		return false
	}
	stored[0], f.events.displaced, f.events.stale = 0, true, true
	return true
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

// foldEvents brings the partial rows up to date with the log, if there is one.
func (f *Folder) foldEvents() {
	l := f.events
	if l == nil {
		return
	}
	l.unchecked.each(f.log)
	if l.unchecked = (tape{}); !l.stale {
		return
	}
	f.rows, l.stale = newPartialRows(), false // a fold cannot take a value back
	for k, s := range f.slots {
		f.slots[k] = newSlot(s.fold, s.key, f.rows.pool)
		f.slots[k].expired = s.expired
	}
	l.each(f.fold)
}

// encode writes the events that a sieve keeps, and then the number that have ever been dropped.
func (l *eventLog) encode(w *wire.Writer, keep *sieve, gone int64) {
	chunks := l.unchecked.chunks
	if keep == nil && !l.displaced {
		chunks = slices.Concat(l.chunks, chunks)
	} else {
		l.each(func(events []observation) {
			for i := range events {
				if keep.keepsEvent(&events[i]) {
					events[i].encode(w)
				} else {
					gone++
				}
			}
		})
	}
	size := 1 + binary.MaxVarintLen64
	for _, chunk := range chunks {
		size += len(chunk)
	}
	w.Reserve(size)
	for _, chunk := range chunks {
		*w = append(*w, chunk...)
	}
	w.Bool(false)
	w.Int(gone)
}
