package delimited

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestReaderReadsWhatEncodingCSVWrites(t *testing.T) {
	cell := rapid.StringOfN(rapid.RuneFrom([]rune("a1é \",;\t|\n")), 0, 6, -1)
	testkit.Check(t, func(t *rapid.T) {
		rows := rapid.SliceOf(rapid.SliceOfN(cell, 1, 4)).Draw(t, "rows")
		var text strings.Builder
		w := csv.NewWriter(&text)
		w.Comma, w.UseCRLF = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "separator"), rapid.Bool().Draw(t, "CRLF")
		testkit.Do(t, w.WriteAll(rows))
		r, line := NewReader(iotest.OneByteReader(strings.NewReader(text.String())), byte(w.Comma)), int64(1)
		for _, row := range rows {
			if joined := strings.Join(row, ""); strings.TrimSpace(joined) != "" {
				got, at, err := r.Read()
				if err != nil || at != line || !slices.EqualFunc(got, row, func(c Cell, s string) bool { return string(c.Text) == strings.TrimSpace(s) }) {
					t.Fatalf("line %d is %q, but line %d reads as %v (%v)", line, row, at, got, err)
				}
			}
			line += 1 + int64(strings.Count(strings.Join(row, ""), "\n"))
		}
		if _, _, err := r.Read(); !errors.Is(err, io.EOF) {
			t.Fatalf("at the end: %v", err)
		}
	})
}

// Whatever the sample, a numeral between semicolons is read rightly or refused.
func TestNumbersAreNeverMisread(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		style := rapid.SampledFrom([][2]string{{",", "."}, {".", ","}, {" ", ","}, {"'", "."}, {"", ","}, {"", "."}}).Draw(t, "style")
		places, columns := rapid.IntRange(0, 4).Draw(t, "places"), make([]Numbers, 1)
		var plain, written []string
		for _, v := range rapid.SliceOfN(rapid.Float64Range(0, 1e7), 1, 8).Draw(t, "values") {
			text := strconv.FormatFloat(v, 'f', places, 64)
			whole, fraction, _ := strings.Cut(text, ".")
			for i := len(whole) - 3; i > 0; i -= 3 {
				whole = whole[:i] + style[0] + whole[i:]
			}
			plain, written = append(plain, text), append(written, strings.TrimSuffix(whole+style[1]+fraction, style[1]))
		}
		sampled := rapid.IntRange(0, len(written)).Draw(t, "sampled")
		for _, cell := range written[:sampled] {
			columns[0].Sample([]byte(cell))
		}
		Settle(columns, 0, ';')
		for i, cell := range written {
			got, err := columns[0].Plain([]byte(cell))
			if err == nil && string(got) != plain[i] || err != nil && (!errors.Is(err, ErrUnsettled) || places > 0 && places != 3) {
				t.Fatalf("%q of %q reads as %q (%v)", cell, written, got, err)
			}
		}
	})
}
