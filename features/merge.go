package features

import (
	"cmp"
	"fmt"
	"math"
	"unsafe"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/wire"
)

// Merge adds what another Folder's MarshalBinary returned. That Folder needs the
// same keys and periods, and every column of this one; others are passed over.
func (f *Folder) Merge(data []byte) error {
	if f.plan.Time == "" {
		return fault.At("panel.time", "is needed to put events from several sources in order")
	}
	f.uniform = false
	m := &merger{Folder: f, Reader: wire.Reader{Rest: data}}
	if version := m.Index(math.MaxInt32); m.Err == nil && version != formatVersion {
		return fmt.Errorf("the events are in format version %d, and this release reads up to %d", version, formatVersion)
	}
	if err := m.readHead(); err != nil {
		return err
	}
	if f.events != nil {
		m.readEvents()
	} else {
		m.readRows()
	}
	if len(m.Rest) > 0 {
		return wire.ErrDamaged
	}
	return cmp.Or(m.Err, f.rows.pool.Err())
}

// Narrowed reports whether the last Merge passed over a column.
func (f *Folder) Narrowed() bool { return f.narrowed }

// merger translates another Folder's numbering into this one's.
type merger struct {
	*Folder
	wire.Reader
	agentIDs, sourceIDs, theirSlots []int32 // a dropped column's slot is -1
	ops                             []operation
	theirLabels                     []string
	labelValues                     []value // filled in on first use, so that unused labels are dropped
}

func (m *merger) readHead() error {
	stored := map[string]string{}
	for range m.Len() {
		key := m.Text()
		stored[key] = m.Text()
	}
	if m.Err != nil {
		return m.Err
	}
	if err := m.plan.checkSignatures(stored); err != nil {
		return err
	}
	if err := m.readExpiry(); err != nil {
		return err
	}
	m.narrowed = len(stored) > len(m.plan.signatures())
	for range m.Len() {
		m.see([]string{m.Text()}, m.Bool())
	}
	m.agentIDs, m.theirLabels = m.readNames(&m.agents), m.Texts()
	m.labelValues, m.sourceIDs = make([]value, len(m.theirLabels)), m.readNames(&m.sources)
	for range m.Len() {
		of, key, op := m.plan.foldNamed(m.Text()), m.Text(), operation(m.Index(int(opOnly)+1))
		id, expired := int32(-1), m.Bool()
		if of != nil && of.op == op {
			var err error
			if id, err = m.slot(of, key); err != nil {
				return err
			}
			m.slots[id].expired = m.slots[id].expired || expired
		}
		m.theirSlots, m.ops = append(m.theirSlots, id), append(m.ops, op)
	}
	return m.Err
}

func (m *merger) readNames(into *names) []int32 {
	count := m.Len()
	ids, texts := make([]int32, 0, count), make([]string, 0, runLength)
	for i := range count {
		text := m.Bytes()
		if texts = append(texts, unsafe.String(unsafe.SliceData(text), len(text))); len(texts) == runLength || i+1 == count {
			ids, texts = into.ids(ids, texts), texts[:0]
		}
	}
	return ids
}

func (m *merger) lookUp(ids []int32, i int32) int32 {
	if int(i) >= len(ids) {
		m.Err = wire.ErrDamaged
		return 0
	}
	return ids[i]
}

func (m *merger) ourValue(v value) value {
	if id := int(v.textID()); v.isText() && id < len(m.theirLabels) {
		if m.labelValues[id] == missing {
			m.labelValues[id] = textValue(m.labels.id(m.theirLabels[id]))
		}
		return m.labelValues[id]
	}
	if !(math.Abs(v.number()) <= math.MaxFloat64) {
		m.Err = wire.ErrDamaged
	}
	return v
}

func (m *merger) ourOrigin(o origin) origin {
	if m.plan.rowwise() {
		o.source = m.lookUp(m.sourceIDs, o.source)
	}
	return o
}

func (m *merger) readEvents() {
	events := run{take: m.log}
	for m.Bool() {
		obs := events.next()
		obs.decode(&m.Reader)
		obs.agent, obs.origin = m.lookUp(m.agentIDs, obs.agent), m.ourOrigin(obs.origin)
		kept := obs.entries[:0]
		for _, e := range obs.entries {
			if slot := m.lookUp(m.theirSlots, e.slot); slot >= 0 {
				kept = append(kept, entry{slot, m.ourValue(e.value)})
			}
		}
		if obs.entries = kept; m.Err != nil {
			return
		}
		m.values += int64(len(kept))
	}
	events.flush()
	m.expiry.events += m.Int()
}

func (m *merger) readRows() {
	if clash := m.Text(); m.rows.clash == "" {
		m.rows.clash = clash
	}
	for range m.Len() {
		m.rows.count(m.Int(), periodStats{m.Int(), m.Int()})
	}
	rows := make([]int32, m.Len())
	for i := range rows {
		agent, period := m.lookUp(m.agentIDs, int32(m.Index(math.MaxInt32))), m.Int()
		var from origin
		if m.plan.rowwise() {
			from = m.ourOrigin(decodeOrigin(&m.Reader))
		}
		if m.Err != nil {
			return
		}
		rows[i] = m.row(agent, period, from)
	}
	for k, id := range m.theirSlots {
		s := newSlot(&fold{op: m.ops[k]}, "", &packed.Pool{}) // takes the values of a dropped column
		if id >= 0 {
			s = m.slots[id]
		}
		for i := m.Index(len(rows) + 1); i > 0 && m.Err == nil; i = m.Index(len(rows) + 1) {
			m.readCell(s, rows[i-1])
			m.values++
		}
		m.rows.pool.Sweep()
	}
}

func (m *merger) readCell(s *slot, row int32) {
	if s.op <= opMean {
		*s.main.At(row) += uint64(m.Int())
		if s.op == opCount {
			return
		}
		for range m.Len() {
			if part := decodeValue(&m.Reader).number(); math.Abs(part) <= math.MaxFloat64 {
				s.addToSum(row, part)
			} else {
				m.Err = wire.ErrDamaged
			}
		}
		return
	}
	switch v := m.ourValue(decodeValue(&m.Reader)); {
	case m.Err != nil:
	case s.op == opFirst || s.op == opLast:
		s.addInTime(row, v, m.Int(), m.Bool(), &m.labels)
	default:
		s.add(row, v, 0, &m.labels)
	}
}
