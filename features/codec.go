package features

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/wire"
)

// formatVersion starts what MarshalBinary writes. docs/formats.md has the layout.
const formatVersion = 1

// MarshalBinary returns all that the Folder holds, for Merge. Every later
// release reads it.
func (f *Folder) MarshalBinary() ([]byte, error) {
	if err := f.checkDates(); err != nil {
		return nil, err
	}
	return f.marshal(nil)
}

func (f *Folder) marshal(keep *sieve) ([]byte, error) {
	w := wire.Writer(wire.Borrow())
	w.Len(formatVersion)
	signatures := f.plan.signatures()
	w.Len(len(signatures))
	for _, key := range slices.Sorted(maps.Keys(signatures)) {
		w.Text(key)
		w.Text(signatures[key])
	}
	f.expiry.encode(&w)
	w.Len(len(f.seen))
	for _, name := range slices.Sorted(maps.Keys(f.seen)) {
		w.Text(name)
		w.Bool(f.seen[name])
	}
	w.Texts(f.agents.list)
	w.Texts(f.labels.list)
	w.Texts(f.sources.list)
	w.Len(len(f.slots))
	for _, s := range f.slots {
		w.Text(s.name)
		w.Text(s.key)
		w.Len(int(s.op))
		w.Bool(s.expired)
	}
	if f.events == nil {
		f.encodeRows(&w, keep)
	} else {
		f.events.encode(&w, keep, f.expiry.events)
	}
	return w, f.rows.pool.Err()
}

func (f *Folder) checkDates() error {
	if len(f.waiting) == 0 {
		return nil
	}
	return fmt.Errorf("%s: %s: every date %w", f.waiting[0].Place(0), f.plan.Time, scalar.ErrDateOrder)
}

func (f *Folder) encodeRows(w *wire.Writer, keep *sieve) {
	w.Text(f.rows.clash)
	w.Len(len(f.rows.periods))
	for _, period := range slices.Sorted(maps.Keys(f.rows.periods)) {
		w.Int(period)
		w.Int(f.rows.periods[period].events)
		w.Int(f.rows.periods[period].newest)
	}
	rows := panel.Where(len(f.rows.keys), func(row int) bool { return keep.keepsRow(int32(row)) })
	const usualCell = 12 // bytes, and more for a row
	*w = slices.Grow(*w, usualCell*int(min(f.values+int64(len(rows)), 1<<20)))
	w.Len(len(rows))
	places := slices.Repeat([]int32{panel.NoRow}, len(f.rows.keys))
	for place, row := range rows {
		w.Len(int(f.rows.keys[row].agent))
		w.Int(f.rows.keys[row].period)
		if places[row] = int32(place); f.plan.rowwise() {
			f.rows.origin(row).encode(w)
		}
	}
	for k, s := range f.slots {
		for first := 0; first < len(places); first += packed.BlockLen {
			p := s.page(first / packed.BlockLen)
			for i, word := range p.main[:min(len(p.main), len(places)-first)] {
				if row := int32(first + i); word != 0 && places[row] >= 0 && (keep == nil || keep.keepsCell(int32(k), row)) {
					s.encode(w, &p, row, places[row])
				}
			}
		}
		w.Len(0)
	}
}

// slotPage is a page of each of a slot's vectors: high and low, or times and tied.
type slotPage struct{ main, second, third []uint64 }

func (s *slot) page(number int) slotPage {
	switch {
	case s.high != nil:
		return slotPage{s.main.Page(number), s.high.Page(number), s.low.Page(number)}
	case s.times != nil:
		return slotPage{s.main.Page(number), s.times.Page(number), s.tied.Page(number)}
	}
	return slotPage{main: s.main.Page(number)}
}

func wordAt(page []uint64, i int) uint64 {
	if i < len(page) {
		return page[i]
	}
	return 0
}

// encode writes a cell, after its row's place plus 1.
func (s *slot) encode(w *wire.Writer, p *slotPage, row, place int32) {
	var spilled []float64
	if s.spilled != nil {
		spilled = s.spilled[row]
	}
	size, i := (5+len(spilled))*binary.MaxVarintLen64, int(row%packed.BlockLen)
	if cap(*w)-len(*w) < size {
		*w = roomFor(*w, size)
	}
	b := (*w)[len(*w):][:size]
	n := putUnsigned(b, 0, uint64(place+1))
	if s.op > opMean {
		n = value(p.main[i]).put(b, n)
	} else {
		n = putSigned(b, n, int64(p.main[i]))
	}
	switch s.op {
	case opSum, opMean:
		n = putUnsigned(b, n, uint64(2+len(spilled)))
		n = numberValue(math.Float64frombits(wordAt(p.second, i))).put(b, n)
		n = numberValue(math.Float64frombits(wordAt(p.third, i))).put(b, n)
		for _, part := range spilled {
			n = numberValue(part).put(b, n)
		}
	case opFirst, opLast:
		n = putUnsigned(b, putSigned(b, n, int64(wordAt(p.second, i))), wordAt(p.third, i))
	}
	*w = (*w)[:len(*w)+n]
}

// A value starts with a number whose two low bits say what it is.
const (
	tagInteger = iota
	tagText
	tagFloat // eight bytes follow
)

// The put functions write as a wire.Writer does, at n in a buffer that has room
// for binary.MaxVarintLen64 bytes more. They return where they end.

func putUnsigned(b []byte, n int, v uint64) int {
	for ; v >= 0x80; v, n = v>>7, n+1 {
		b[n] = byte(v) | 0x80
	}
	b[n] = byte(v)
	return n + 1
}

func putSigned(b []byte, n int, v int64) int { return putUnsigned(b, n, uint64(v<<1^v>>63)) }

func (v value) put(b []byte, n int) int {
	switch x := v.number(); {
	case v.isText():
		return putSigned(b, n, int64(v.textID())<<2|tagText)
	case math.Abs(x) < 1<<40 && x == float64(int64(x)):
		return putSigned(b, n, int64(x)<<2+tagInteger)
	}
	n = putSigned(b, n, tagFloat)
	binary.LittleEndian.PutUint64(b[n:], math.Float64bits(v.number()))
	return n + 8
}

func decodeValue(r *wire.Reader) value {
	switch head := r.Int(); head & 3 {
	case tagInteger:
		return numberValue(float64(head >> 2))
	case tagText:
		return textValue(int32(head>>2) & math.MaxInt32)
	}
	return numberValue(math.Float64frombits(r.Word()))
}

func (o origin) encode(w *wire.Writer) {
	w.Len(int(o.source))
	w.Int(o.position)
}

func decodeOrigin(r *wire.Reader) origin { return origin{int32(r.Index(math.MaxInt32)), r.Int()} }

// checkSignatures fails unless data folded under stored can serve this plan.
func (p *plan) checkSignatures(stored map[string]string) error {
	wanted := p.signatures()
	for _, key := range slices.Sorted(maps.Keys(wanted)) {
		if was, ok := stored[key]; was != wanted[key] {
			describe := "with " + fault.Quote(was)
			if !ok || was == "" {
				describe = "without it"
			}
			return fault.At(key, "the stored events were folded %s, so they cannot serve this setting; %s", describe, rebuild)
		}
	}
	return nil
}
