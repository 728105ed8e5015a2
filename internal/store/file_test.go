package store

import (
	"bytes"
	"testing"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestAHurriedSectionIsAZstdFrameLikeAnyOther(t *testing.T) {
	for _, size := range []int{0, 1 << 20, 1<<20 + 1, 3 << 20} {
		section := bytes.Repeat([]byte("0123456"), size)[:size]
		f := file{sections: [][]byte{bytes.Join(hurry(section), nil)}}
		if !bytes.Equal(testkit.Must(f.section(0))(t), section) {
			t.Errorf("a section of %d bytes came back changed", size)
		}
		if raw := len(f.sections[0]) > size; raw != (size > 1<<20) && size > 0 {
			t.Errorf("a section of %d bytes took %d", size, len(f.sections[0]))
		}
	}
}
