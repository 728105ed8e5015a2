package ingest

import (
	"bufio"
	"bytes"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/parquet-go/parquet-go"

	"github.com/ddcflow/ddcflow/internal/scalar"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// FuzzFile holds that any file gives an error, or batches of valid text whose
// rows have places, in order.
func FuzzFile(f *testing.F) {
	type row struct {
		ID    string   `parquet:"id,dict"`
		Price *float64 `parquet:"price"`
		Tax   int64    `parquet:"tax,decimal(2:18)"`
		At    int64    `parquet:"at,timestamp(microsecond)"`
		Tags  []string `parquet:"tags,list"`
	}
	var table bytes.Buffer
	testkit.Do(f, parquet.Write(&table, []row{{ID: "a", Price: new(1.5), Tax: 125, At: 1e15}, {ID: "b", Tags: []string{"x"}}}))
	for i, seed := range []string{
		"id,price\n1,2.5\n\"a\n\"\"b\",NA\n", "Report\r\n\r\nID;Price;at\r\n1;1.234,5;05/11/2015 3:04 PM\r\n2;\xe9;5 Nov 2015\r\n",
		"sep=|\nid|price\r1|1 234\r", "id  price\n 1  2\n", "\xff\xfei\x00d\x00\t\x00p\x00\n\x001\x00\t\x002\x00",
		"{\"id\":1,\"a\":{\"b\":NaN}}\n{\"id\":\"2026-03-01T08:00:00+01:00\"}\n", "[\n {\"id\": \"}\"},\n {\"id\": 2}\n]", debeziumGone,
		table.String(), string(arrowStream(f)), "ARROW1\x00\x00" + string(arrowStream(f, ipc.WithLZ4())),
	} {
		f.Add([]byte(seed), i%2 == 0)
	}
	in := bufio.NewReaderSize(nil, sniffSize)
	f.Fuzz(func(t *testing.T, data []byte, all bool) {
		opts := FileOptions{Fields: []string{"id", "price", "at"}, Missing: []string{"NA"}}
		if all {
			opts.Fields = nil
		}
		var line int64
		r := fileReader{path: "f", opts: opts, want: wanted(opts.Fields), spellings: newSpellings(opts.Fields), handle: func(b *Batch) error {
			for row := range int(b.Record.NumRows()) {
				if b.Place(row).Line < max(1, line) {
					t.Fatalf("%s comes after line %d", b.Place(row), line)
				}
				line = b.Place(row).Line
				for _, a := range b.Record.Columns() {
					checkCell(t, a.ValueStr(row))
				}
			}
			return nil
		}}
		in.Reset(bytes.NewReader(data))
		if err := r.readStream(in); err != nil && err.Error()[:2] != "f:" {
			t.Fatalf("the error does not name the file: %v", err)
		}
	})
}

func checkCell(t *testing.T, text string) {
	if !utf8.ValidString(text) {
		t.Fatalf("%q is not text", text)
	}
	if order := scalar.OrderOf(text); order != scalar.UnknownOrder {
		if _, err := (scalar.Clock{Zone: time.UTC, Order: order}).Parse(text); err != nil {
			t.Fatalf("%q shows an order in which it %v", text, err)
		}
	}
	_, _ = scalar.Clock{Zone: time.UTC}.Parse(text) // it must not panic
}
