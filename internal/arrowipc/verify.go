package arrowipc

import flatbuffers "github.com/google/flatbuffers/go"

// Numbers from Arrow's Message.fbs and Schema.fbs.
const (
	messageKind, messageHeader, messageBodyLength, messageMetadata = 1, 2, 3, 4
	kindSchema, kindDictionary, kindBatch                          = 1, 2, 3
	schemaFields, schemaMetadata                                   = 1, 2
	fieldTypeKind, fieldType, fieldChildren, fieldMetadata         = 2, 3, 5, 6
	typeUnion, unionTypeIDs                                        = 14, 1
	dictionaryData, batchVariadicCounts                            = 1, 4
)

const maxDepth = 64

type table struct {
	flatbuffers.Table
	budget *int // entries left; a message has fewer than it has bytes
}

func (t table) offset(field int) flatbuffers.UOffsetT {
	return flatbuffers.UOffsetT(t.Offset(flatbuffers.VOffsetT(4 + 2*field)))
}

func (t table) tag(field int) byte { return t.GetByteSlot(flatbuffers.VOffsetT(4+2*field), 0) }

func (t table) at(position flatbuffers.UOffsetT) table {
	t.Pos = t.Indirect(position)
	return t
}

func (t table) child(field int) table {
	if t.offset(field) == 0 {
		panic("a part of a message is missing")
	}
	return t.at(t.Pos + t.offset(field))
}

func (t table) spend(n int) {
	if *t.budget -= n; n < 0 || n > len(t.Bytes) || *t.budget < 0 {
		panic("a list is longer than its message")
	}
}

func (t table) vector(field int) (start flatbuffers.UOffsetT, n int) {
	if o := t.offset(field); o != 0 {
		start, n = t.Vector(o), t.VectorLen(o)
	}
	t.spend(n)
	return start, n
}

// verify panics unless every length that the library will allocate by fits in
// the message. It returns the length of the body.
func verify(metadata []byte) int64 {
	budget := len(metadata)
	message := table{flatbuffers.Table{Bytes: metadata}, &budget}.at(0)
	message.vector(messageMetadata)
	switch header := message.child(messageHeader); message.tag(messageKind) {
	case kindSchema:
		header.vector(schemaMetadata)
		header.verifyFields(schemaFields, 0)
	case kindDictionary:
		header.child(dictionaryData).verifyBatch()
	case kindBatch:
		header.verifyBatch()
	default:
		panic("a message is of an unknown kind")
	}
	return message.GetInt64Slot(4+2*messageBodyLength, 0)
}

func (t table) verifyFields(list, depth int) {
	if depth > maxDepth {
		panic("fields are nested deeper than the limit of 64 levels")
	}
	start, n := t.vector(list)
	for i := range flatbuffers.UOffsetT(n) {
		field := t.at(start + 4*i)
		if field.vector(fieldMetadata); field.tag(fieldTypeKind) == typeUnion {
			field.child(fieldType).vector(unionTypeIDs)
		}
		field.verifyFields(fieldChildren, depth+1)
	}
}

func (t table) verifyBatch() {
	start, n := t.vector(batchVariadicCounts)
	for i := range flatbuffers.UOffsetT(n) {
		t.spend(int(t.GetInt64(start + 8*i)))
	}
}
