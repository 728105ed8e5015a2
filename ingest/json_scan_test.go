package ingest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

var scanFields = [][]string{nil, {"a", "b.c", "é"}, {"b", "b.c", "b.b.a", "payload.a"}}

func stagedTexts(d *jsonDecoder) []string {
	var texts []string
	for _, s := range d.staged {
		for name, field := range d.fields {
			if field == s.field {
				texts = append(texts, fmt.Sprintf("%s=%q", name, s.value))
			}
		}
	}
	return texts
}

// scanEqualsParse reports whether the scanner took the event.
func scanEqualsParse(t testkit.Failer, d *jsonDecoder, event []byte) bool {
	err := d.parse(event, nil)
	want := stagedTexts(d)
	if d.begin(); !d.scan(event) {
		return false
	}
	if got := stagedTexts(d); err != nil || !slices.Equal(got, want) {
		t.Fatal(fmt.Sprintf("%s: scanned %v, but parsed %v with the error %v", event, got, want, err))
	}
	return true
}

func drawJSON(t *rapid.T, depth int) string {
	space := func() string { return rapid.SampledFrom([]string{"", "", "", "", " ", "\t\r\n"}).Draw(t, "space") }
	kind := rapid.IntRange(0, 5).Draw(t, "kind")
	if depth > 2 || depth > 0 && kind > 1 {
		return rapid.SampledFrom([]string{
			`"x"`, `""`, `" x y "`, `"a text that spans words"`, "\"\u00a0é\u2003\"", `"1234567é"`, "\"12345678\xff\"", "\"\xff\"", `"NaN"`, `"a\"b\\"`, `"\u0041"`,
			"0", "-12", "42.0", "1.50", "4.2e1", "1E+400", "1e", "-", "1.2.0", ".5", "+1", "9007199254740993", "NaN", "-Infinity", "null", "true", "false", "nul", `"d"`,
		}).Draw(t, "value")
	}
	items := make([]string, rapid.IntRange(0, 4).Draw(t, "items"))
	for i := range items {
		if items[i] = space() + drawJSON(t, depth+1) + space(); depth == 0 || kind == 0 {
			key := rapid.SampledFrom([]string{"a", "b", "c", "b.c", "é", "other", "", `\u0061`, "op", "payload", "schema", "__deleted"}).Draw(t, "key")
			items[i] = space() + `"` + key + `"` + space() + ":" + items[i]
		}
	}
	if depth == 0 || kind == 0 {
		return "{" + strings.Join(items, ",") + space() + "}"
	}
	return "[" + strings.Join(items, ",") + space() + "]"
}

func TestTheScannerAgreesWithTheParser(t *testing.T) {
	taken, left := 0, 0
	testkit.Check(t, func(t *rapid.T) {
		d := newJSONDecoder(rapid.SampledFrom(scanFields).Draw(t, "fields"), "")
		for range 100 {
			event := []byte(drawJSON(t, 0))
			if at := rapid.IntRange(0, 4*len(event)).Draw(t, "damage"); at < len(event) {
				event = slices.Delete(event, at, rapid.SampledFrom([]int{at + 1, len(event)}).Draw(t, "to"))
			}
			if scanEqualsParse(t, d, event) {
				taken++
			} else {
				left++
			}
		}
	})
	if taken < 1000 || left < 1000 {
		t.Errorf("the scanner took %d events and left %d", taken, left)
	}
}

func FuzzScanner(f *testing.F) {
	f.Add([]byte(`{"a":"x","b":{"c":1.50,"b":{"a":null}},"other":[1,{"k":"\"}"}]}`), []byte(`{"a" : -4e2, "é":" é ", "b.c":true}`))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		for _, fields := range scanFields {
			d := newJSONDecoder(fields, "")
			for _, event := range [][]byte{first, second, first} {
				scanEqualsParse(t, d, event)
			}
		}
	})
}

func TestDecodingAnEventAllocatesNothing(t *testing.T) {
	d, event := newJSONDecoder([]string{"a", "b.c"}, ""), []byte(`{"a":"x","z":[1],"b":{"c":1.0}}`)
	add := func() { testkit.Do(t, d.add(event, nil)) }
	for range 2000 {
		add()
	}
	d.finish(&Batch{}, nil).Record.Release()
	for range sampledRows {
		add()
	}
	if n := testing.AllocsPerRun(1000, add); n > 0 {
		t.Errorf("%v allocations", n)
	}
}
