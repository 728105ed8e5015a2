package features

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

func TestNamesTellApartTextsThatDifferInOneByte(t *testing.T) {
	var texts []string
	for length := range 20 {
		for _, fill := range []string{"\x00", "1"} {
			texts = append(texts, strings.Repeat(fill, length))
			for at := range length {
				texts = append(texts, strings.Repeat(fill, at)+"\xff"+strings.Repeat(fill, length-at-1))
			}
		}
	}
	var n names
	want := map[string]int32{}
	for run := range slices.Chunk(slices.Concat(texts, texts), 50) {
		for i, id := range n.ids(nil, run) {
			if _, ok := want[run[i]]; !ok {
				want[run[i]] = int32(len(want))
			}
			if id != want[run[i]] || n.id(run[i]) != id || n.list[id] != run[i] {
				t.Fatalf("%q has the id %d, not %d", run[i], id, want[run[i]])
			}
		}
		for i, text := range slices.SortedFunc(maps.Keys(want), scalar.CompareNames) {
			if got := n.list[n.sorted()[i]]; got != text {
				t.Fatalf("place %d has %q, not %q", i, got, text)
			}
		}
	}
}
