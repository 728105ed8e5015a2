package features

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/internal/fault"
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
	var w wire.Writer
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
	w.Len(len(rows))
	for _, row := range rows {
		w.Len(int(f.rows.keys[row].agent))
		w.Int(f.rows.keys[row].period)
		if f.plan.rowwise() {
			f.rows.origin(row).encode(w)
		}
	}
	for k, s := range f.slots {
		for i, row := range rows {
			if s.has(row) && keep.keepsCell(int32(k), row) {
				w.Len(i + 1)
				s.encode(w, row)
			}
		}
		w.Len(0)
	}
}

func (s *slot) encode(w *wire.Writer, row int32) {
	if s.op > opMean {
		value(s.main.Get(row)).encode(w)
	} else {
		w.Int(int64(s.main.Get(row)))
	}
	switch s.op {
	case opSum, opMean:
		sum, spilled := s.sum(row), s.spilled[row]
		w.Len(2 + len(spilled))
		numberValue(sum.high).encode(w)
		numberValue(sum.low).encode(w)
		for _, part := range spilled {
			numberValue(part).encode(w)
		}
	case opFirst, opLast:
		w.Int(int64(s.times.Get(row)))
		w.Bool(s.tied.Get(row) != 0)
	}
}

// A value starts with a number whose two low bits say what it is.
const (
	tagInteger = iota
	tagText
	tagFloat // eight bytes follow
)

// put needs room for binary.MaxVarintLen64 bytes, and returns how many it took.
func (v value) put(b []byte) int {
	switch x := v.number(); {
	case v.isText():
		return binary.PutVarint(b, int64(v.textID())<<2|tagText)
	case x == math.Trunc(x) && math.Abs(x) < 1<<40:
		return binary.PutVarint(b, int64(x)<<2+tagInteger)
	}
	n := binary.PutVarint(b, tagFloat)
	binary.LittleEndian.PutUint64(b[n:], math.Float64bits(v.number()))
	return n + 8
}

func (v value) encode(w *wire.Writer) {
	*w = roomFor(*w, binary.MaxVarintLen64)
	*w = (*w)[:len(*w)+v.put((*w)[len(*w):cap(*w)])]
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
