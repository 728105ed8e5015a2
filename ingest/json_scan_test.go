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

// takeValues returns the current object's values, and takes them back.
func takeValues(d *jsonDecoder) (texts []string) {
	for name, field := range d.fields {
		if field.since > 0 || len(field.text) > 0 {
			texts = append(texts, fmt.Sprintf("%s=%q", name, field.text))
		}
	}
	d.takeBack()
	slices.Sort(texts)
	return texts
}

// scanEqualsParse reports whether the scanner took the event.
func scanEqualsParse(t testkit.Failer, d *jsonDecoder, event []byte) bool {
	d.begin()
	err := d.parse(event, nil)
	want, scanned := takeValues(d), d.scan(event)
	if got := takeValues(d); scanned && (err != nil || !slices.Equal(got, want)) {
		t.Fatal(fmt.Sprintf("%s: scanned %v, but parsed %v with the error %v", event, got, want, err))
	}
	if left := takeValues(d); len(left) > 0 || d.size != 0 {
		t.Fatal(fmt.Sprintf("%s left %v, and %d bytes", event, left, d.size))
	}
	return scanned
}

func drawJSON(t *rapid.T, depth int) string {
	space := func() string { return rapid.SampledFrom([]string{"", "", "", "", " ", "\t\r\n"}).Draw(t, "space") }
	kind := rapid.IntRange(0, 5).Draw(t, "kind")
	if depth > 2 || depth > 0 && kind > 1 {
		return rapid.SampledFrom([]string{
			`"x"`, `"x!#"`, `"15 and 16"`, `"123456789012345"`, `"1234567890123456"`, `"12345678901234567"`, `"No"`, "1234567890123456", "12345678901234567", "1/", `""`, `" x y "`, `"a text that spans words"`, "\"\u00a0é\u2003\"", `"1234567é"`, "\"12345678\xff\"", "\"\xff\"", `"NaN"`, `"a\"b\\"`, `"\u0041"`,
			"0", "-12", "42.0", "1.50", "4.2e1", "1E+400", "1e", "-", "1.2.0", ".5", "+1", "9007199254740993", "12345678:", "12345678.000", "NaN", "-Infinity", "null", "true", "false", "nul", `"d"`,
		}).Draw(t, "value")
	}
	items := make([]string, rapid.IntRange(0, 4).Draw(t, "items"))
	for i := range items {
		if items[i] = space() + drawJSON(t, depth+1) + space(); depth == 0 || kind == 0 {
			key := rapid.SampledFrom([]string{"a", "b", "c", "b.c", "é", "other", "a key of more than 16 bytes", "", `\u0061`, "op", "payload", "schema", "__deleted"}).Draw(t, "key")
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
	f.Add([]byte(`{"a":"x","b":{"c":1.50,"b":{"a":null}},"other":[1,{"k":"\"}"}]}`), []byte(`{"a" : 42, "é":" é ", "b.c":true}`))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		for _, fields := range scanFields {
			batchEqualsEventsAlone(t, newJSONDecoder(fields, ""), fields, slices.Repeat([][]byte{first, first, second}, sampledRows+2))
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

func TestEachRowHasItsOwnEventsValuesWhateverWasRefusedBefore(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		fields := rapid.SampledFrom(scanFields).Draw(t, "fields")
		d := newJSONDecoder(fields, "")
		for range 4 {
			events := make([][]byte, rapid.SampledFrom([]int{0, 3, 5 * sampledRows}).Draw(t, "events"))
			for i := range events {
				events[i] = []byte(rapid.SampledFrom([]string{"{}", drawJSON(t, 0), `{"a":` + drawJSON(t, 3) + `,"other":"leaves room"}`}).Draw(t, "event"))
			}
			batchEqualsEventsAlone(t, d, fields, events)
		}
	})
}

func TestEventsOfOneShapeAreReadWhateverTheLengthOfEachKeyAndValue(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		keys := rapid.SliceOfNDistinct(rapid.StringMatching(`[a-z]{1,15}`), 1, 4, rapid.ID).Draw(t, "keys")
		fields := keys[:rapid.IntRange(0, len(keys)).Draw(t, "used")]
		value := rapid.StringMatching(`"[a-c]{0,26}[ é\\]?[a-c]?"|"NaN?a?"|-?[0-9]{1,18}(\.[0-9]{0,9}0?)?(e1)?|null`)
		events := make([][]byte, 4*sampledRows)
		for i := range events {
			members := make([]string, len(keys))
			for k, key := range keys {
				members[k] = `"` + key + `":` + value.Draw(t, "value")
			}
			repeated := members[:rapid.SampledFrom([]int{0, 0, 0, 0, 1}).Draw(t, "repeated")]
			events[i] = []byte("{" + strings.Join(slices.Concat(members, repeated), ",") + rapid.SampledFrom([]string{"}", "}", "}", "}", ",}", "}}", "}\x00", ""}).Draw(t, "end"))
		}
		batchEqualsEventsAlone(t, newJSONDecoder(fields, ""), fields, events)
	})
}

// batchEqualsEventsAlone has the parser as its reference, which takes a batch's first events.
func batchEqualsEventsAlone(t testkit.Failer, d *jsonDecoder, fields []string, events [][]byte) {
	var want []string
	for _, event := range events {
		alone := newJSONDecoder(fields, "")
		if err := alone.add(event, nil); (d.add(event, nil) == nil) != (err == nil) {
			t.Fatal(fmt.Sprintf("%s alone gives %v", event, err))
		} else if err == nil {
			want = append(want, rowTexts(alone)...)
		}
	}
	if got := rowTexts(d); !slices.Equal(got, want) {
		t.Fatal(fmt.Sprintf("got %q, want %q", got, want))
	}
}

// rowTexts finishes a batch.
func rowTexts(d *jsonDecoder) []string {
	record := d.finish(&Batch{}, nil).Record
	defer record.Release()
	rows := make([]string, record.NumRows())
	for k, a := range record.Columns() {
		for row := range rows {
			if a.IsValid(row) {
				rows[row] += record.ColumnName(k) + "=" + a.ValueStr(row) + ";"
			}
		}
	}
	return rows
}
