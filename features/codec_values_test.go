package features

import (
	"bytes"
	"encoding/binary"
	"testing"
)

func TestNumbersOfEveryLengthAreWrittenAsVarints(t *testing.T) {
	for shift := range 64 {
		for _, v := range []uint64{1 << shift, 1<<shift - 1, ^uint64(0) >> shift, 0xd3a5_96c7_1b4e_82f9 >> shift} {
			room := make([]byte, 1+binary.MaxVarintLen64)
			if got, want := room[1:putUnsigned(room, 1, v)], binary.AppendUvarint(nil, v); !bytes.Equal(got, want) {
				t.Errorf("%#x is %x, not %x", v, got, want)
			}
			if got, want := room[1:putUnsigned(room, 1, zigzag(int64(v)))], binary.AppendVarint(nil, int64(v)); !bytes.Equal(got, want) {
				t.Errorf("%d is %x, not %x", int64(v), got, want)
			}
		}
	}
}
