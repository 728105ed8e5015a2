package features

import (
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
	const usualCell = 14 // bytes, and more for a row
	w.Reserve(usualCell * int(min(f.values+int64(len(rows)), 2<<20)))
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
			page := places[first:min(first+packed.BlockLen, len(places))]
			if keep != nil {
				page = keep.placesOfCells(int32(k), int32(first), page)
			}
			s.encodePage(w, first/packed.BlockLen, page)
		}
		w.Len(0)
	}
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
