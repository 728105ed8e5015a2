package store

import (
	"bytes"
	"testing"

	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/internal/wire"
)

func TestAHurriedSectionIsAZstdFrameLikeAnyOther(t *testing.T) {
	for _, size := range []int{0, 1 << 20, 1<<20 + 1, 3 << 20} {
		section := bytes.Repeat([]byte("0123456"), size)[:size]
		var w wire.Writer
		hurry(&w, section)
		r := wire.Reader{Rest: w}
		f := file{sections: [][]byte{r.Bytes()}}
		if !bytes.Equal(testkit.Must(f.section(0))(t), section) || len(r.Rest) > 0 {
			t.Errorf("a section of %d bytes came back changed", size)
		}
		if raw := len(f.sections[0]) > size; raw != (size > 1<<20) && size > 0 {
			t.Errorf("a section of %d bytes took %d", size, len(f.sections[0]))
		}
	}
}
