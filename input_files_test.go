package ddcflow_test

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func inputGzip(t testing.TB, text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	testkit.Must(w.Write([]byte(text)))(t)
	testkit.Do(t, w.Close())
	return out.String()
}

// inputLong puts more than the sample of a file's start before the clean rows,
// in a period that inputRecent leaves out.
func inputLong(row, text string) string {
	header, rows, _ := strings.Cut(text, "\n")
	return header + "\n" + strings.Repeat(row+strings.Repeat(" ", 100)+"\n", 10_000) + rows
}

var inputRecent = []string{"panel.window=2"}

func TestInputLayouts(t *testing.T) {
	edit := func(pairs ...string) string { return inputEdit(inputClean, pairs...) }
	inputRun(t, []inputCase{
		{name: "clean", content: inputClean},
		{name: "semicolons", content: edit(",", ";")},
		{name: "tabs", content: edit(",", "\t")},
		{name: "bars", content: edit(",", " | ")},
		{name: "runs of spaces", content: "  " + edit(",,", "  NA\t", ",\n", " NA\n", ",", "   ")},
		{name: "stated delimiter", content: edit(",", "~"), set: []string{`source.delimiter="~"`}},
		{name: "Excel's sep line", content: "sep=^\n" + edit(",", "^")},
		{name: "CRLF", content: edit("\n", "\r\n")},
		{name: "CR", content: edit("\n", "\r")},
		{name: "mixed line ends", content: edit("city\n", "city\r", "Köln\n", "Köln\r\r\n") + "\x1a"},
		{name: "no last line end", content: strings.TrimSpace(inputClean)},
		{name: "titles", content: "Renewals by user and \"city\n# 2025, Q1\n\n" + inputClean, warns: "the header is on line 4"},
		{name: "padded title", content: "Renewals;;;;\n;;;;\n" + edit(",", ";"), warns: "the header is on line 3"},
		{name: "empty rows", content: "\n\n" + edit("Köln\n", "Köln\n\n,,,,\n \n")},
		{name: "joined files", content: edit("Köln\n", "Köln\n\ufeffuser,ts,action,price,city\n")},
		{name: "separator ends each row", content: edit("city\n", "city\n", "\n", ",\n")},
		{name: "separator ends the header", content: edit("city\n", "city,\n")},
		{name: "case and spaces", content: edit("user,ts,action", " USER ,\"Ts\u00a0\", Action", "renew", " Renew ", "cancel", `"CANCEL "`)},
		{name: "case without columns", content: "USER,Action,PRICE\n1,renew,2\n", set: []string{"panel={agent: user}"}, want: "agent,period,user,action,price\n1,0,1,renew,2\n"},
		{name: "two that differ in case", content: "user,action,Price,price\n1,renew,2,3\n", set: []string{"panel={agent: user}"}, want: "agent,period,user,action,Price,price\n1,0,1,renew,2,3\n"},
		{name: "quotes", content: edit("Köln", "\"a, \"\"b\"\"\r\nc\" ", "Málaga", `5" disk`), want: inputEdit(inputWant, "Köln", "\"a, \"\"b\"\"\nc\"", "Málaga", `"5"" disk"`)},
		{name: "short row", content: edit(",,Köln", ""), fails: "events:4: the row has 3 cells, but the header has 5"},
		{name: "unquoted separator", content: edit("-0.25,", "1,234,"), fails: "events:5: the row has 6 cells"},
		{name: "open quote", content: edit("Köln", `"Köln`), set: []string{"source.max_rejected=1"}, fails: "events:4: the quote that opens column 5 is never closed"},
		{name: "header twice", content: edit("city", "price"), fails: `events:1: the header has "price" twice`},
		{name: "misspelt header", content: edit("user,", "usr,"), fails: `unknown column "user"; the nearest is "usr"`},
		{name: "spreadsheet", content: "PK\x03\x04...", fails: "save it as CSV"},
		{name: "empty", content: "\n", fails: "the file is empty"},
	})
}

func TestInputNumerals(t *testing.T) {
	german := inputEdit(inputClean, ",", ";", "1234.5", "1.234,50", "-0.25", "-0,25")
	whole := func(price string) string { return inputEdit(inputClean, ",", ";", "1234.5", price, "-0.25", "3") }
	wholeWant := func(price string) string { return inputEdit(inputWant, "1234.5", price, "-0.25", "3") }
	inputRun(t, []inputCase{
		{name: "decimal commas", content: german},
		{name: "quoted decimal commas", content: inputEdit(inputClean, "1234.5", `"1234,5"`, "-0.25", `"-0,25"`)},
		{name: "thousands by commas", content: inputEdit(inputClean, "1234.5", `"1,234.5"`)},
		{name: "thousands by spaces", content: inputEdit(german, "1.234", "1\u202f234", "-0,", "−0,")},
		{name: "thousands by apostrophes", content: inputEdit(inputClean, "1234.5", "1'234.50")},
		{name: "lakhs", content: whole("1,23,456"), want: wholeWant("123456")},
		{name: "the column decides", content: inputEdit(german, "1.234,50", "1.234"), want: inputEdit(inputWant, "1234.5", "1234")},
		{name: "another column decides", content: inputEdit(whole("1.234"), "city", "city;tax", "Málaga", "Málaga;0,5", "Köln", "Köln;1", "3;\n", "3;;2\n"), want: wholeWant("1234")},
		{name: "undecided point", content: whole("1.234"), fails: `events:2: price: "1.234" may have a decimal mark or a thousands separator; set source.decimal`},
		{name: "undecided comma", content: whole("1,234"), set: []string{"source.max_rejected=1"}, fails: "set source.decimal"},
		{name: "stated point", content: whole("1,234"), set: []string{"source.decimal=point"}, want: wholeWant("1234")},
		{name: "stated comma", content: whole("1,234"), set: []string{"source.decimal=comma"}, want: wholeWant("1.234")},
		{name: "both marks", content: inputEdit(german, ";0;", ";2.5;"), fails: `events:3: price: "2.5" is written with a decimal point, but the column with a decimal comma`},
		{name: "commas only far in", content: inputLong("1;2020-01-01;renew;3;x", german), set: inputRecent},
		{name: "a comma after an assumed point", content: inputLong("1\t2020-01-01\trenew\t1.234\tx", inputEdit(german, ";", "\t")), fails: "earlier values were read with a decimal point"},
		{name: "text keeps its commas", content: inputEdit(german, "Köln", "1,5"), want: inputEdit(inputWant, "Köln", `"1,5"`)},
		{name: "typed text keeps its commas", content: inputEdit(german, "Köln", "1,5", "Málaga", "2,5"), set: []string{"panel.types.city=text"}, want: inputEdit(inputWant, "Köln", `"1,5"`, "Málaga", `"2,5"`)},
		{name: "typing slip", content: inputEdit(german, "-0,25", "12,5O"), fails: `events:5: price: "12,5O" is not a number`},
	})
}

func TestInputEncodings(t *testing.T) {
	in := func(e encoding.Encoding, text string) string { return testkit.Must(e.NewEncoder().String(text))(t) }
	packed := inputGzip(t, inputClean)
	inputRun(t, []inputCase{
		{name: "byte-order mark", content: "\ufeff" + inputClean},
		{name: "UTF-16LE", content: in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), inputClean)},
		{name: "UTF-16BE JSON", content: in(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), inputJSON)},
		{name: "UTF-16 unmarked", content: in(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), inputClean)},
		{name: "Windows-1252", content: in(charmap.Windows1252, inputClean), warns: "read as Windows-1252; set source.encoding"},
		{name: "Windows-1252 far in", content: in(charmap.Windows1252, inputLong("1,2020-01-01,renew,3,x", inputClean)), set: inputRecent, warns: "Windows-1252"},
		{name: "stated", content: in(charmap.Macintosh, inputJSON), set: []string{"source.encoding=macintosh"}},
		{name: "JSON is UTF-8", content: in(charmap.Windows1252, inputJSON), fails: "events:1: city: is not valid UTF-8; set source.encoding"},
		{name: "damaged UTF-8", content: inputEdit(inputClean, "Köln", "K\xf6ln"), fails: `events:4: city: "K\xf6ln" is not valid UTF-8`},
		{name: "gzip", content: packed},
		{name: "gzip in parts", content: inputGzip(t, inputJSON[:50]) + inputGzip(t, inputJSON[50:])},
		{name: "gzip cut short", content: packed[:len(packed)-9], fails: "the file is cut short"},
		{name: "zstd", content: string(testkit.Must(zstd.NewWriter(nil))(t).EncodeAll([]byte(inputJSON), nil))},
	})
}

func TestInputJSONLayouts(t *testing.T) {
	array := "[" + strings.ReplaceAll(strings.TrimSpace(inputJSON), "\n", ",") + "]"
	indented := inputEdit(array, "{", "{\n ", `,"`, ",\n \"")
	changes := inputEdit(inputJSON, "{", `{"op":"c","source":{},"after":{`, "}", "}}") + `{"op":"d","source":{},"before":{"user":42}}`
	inputRun(t, []inputCase{
		{name: "lines", content: inputJSON},
		{name: "CR", content: inputEdit(inputJSON, "\n", "\r\r")},
		{name: "array", content: array},
		{name: "indented array", content: indented},
		{name: "indented objects", content: inputEdit(inputJSON, "{", "{\n ", "}", "\n}")},
		{name: "braces in text", content: inputEdit(array, "Köln", `}\"\\`), want: inputEdit(inputWant, "Köln", `"}""\"`)},
		{name: "array cut short", content: strings.TrimSuffix(array, "]"), fails: "its array is never closed"},
		{name: "line in an array", content: inputEdit(indented, `"cancel"`, `"quit"`), fails: `events:6: action: "quit" is an unknown action`},
		{name: "first line cut", content: `ice":3}` + "\n" + inputJSON, set: []string{"source.max_rejected=0.2"}, warns: "events:1"},
		{name: "Debezium", content: changes, set: []string{"source.deletes=skip"}},
		{name: "Debezium delete", content: changes, fails: "events:5: this is a Debezium delete, which may or may not be an event; set source.deletes"},
	})
}

func TestInputBadRows(t *testing.T) {
	bad := inputClean + "7,2025-01-01,renew,ten,x\n8,2025-01-01\n"
	inputRun(t, []inputCase{
		{name: "refused", content: bad, fails: `events:6: price: "ten" is not a number (to pass over a share of bad rows, set source.max_rejected)`},
		{name: "first recorded", content: bad, set: []string{"source.max_rejected=0.34"}, warns: `events:6 reason="price: \"ten\" is not a number"`},
		{name: "second recorded", content: bad, set: []string{"source.max_rejected=0.34"}, warns: `events:7 reason="the row has 2 cells`},
		{name: "too many", content: bad, set: []string{"source.max_rejected=0.33"}, fails: "2 of 6 rows are bad"},
	})
}

func TestInputStandardInput(t *testing.T) {
	in, out, err := os.Pipe()
	testkit.Do(t, err)
	testkit.Must(out.WriteString(inputGzip(t, inputClean)))(t)
	testkit.Do(t, out.Close())
	defer func(old *os.File) { os.Stdin = old }(os.Stdin)
	os.Stdin = in
	inputCase{}.expect(t, inputLoad(t, []string{"-"}))
}

func TestInputFoldersAndPatterns(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"city=M%C3%A1laga/action=renew/part-0.csv":         "user,ts,price\n42,2025-01-05,1234.5\n",
		"city=M%C3%A1laga/action=cancel/part-0.csv":        "PRICE;TS;USER\n0;2025-02-13;42\n",
		"city=Köln/action=renew/part-0.json":               `{"user":9007199254740993,"ts":"2025-01-02"}`,
		"city=__HIVE_DEFAULT_PARTITION__/action=x/part.gz": inputGzip(t, "user,ts,action,price\n9007199254740992,2025-01-02,renew,-0.25\n"),
		"city=Köln/action=renew/.part-0.json.crc":          "\x00\x01",
		"city=Köln/action=renew/part-1.json":               "",
		"_SUCCESS":                                         "done",
		"_temporary/0/part-0.csv":                          "unfinished",
	} {
		inputWrite(t, filepath.Join(dir, name), content)
	}
	for _, c := range []inputCase{
		{content: "."},
		{content: "*"},
		{content: "city=*/*/part*"},
		{content: "**/*.csv city=K* **/*.gz"},
		{content: "*.parquet", fails: "*.parquet: there is no file with data here"},
		{content: ". **/*.gz", fails: "its events would count twice"},
		{content: "absent.csv", fails: "absent.csv: no such file"},
	} {
		var paths []string
		for path := range strings.FieldsSeq(c.content) {
			paths = append(paths, filepath.Join(dir, path))
		}
		t.Run(c.content, func(t *testing.T) { c.expect(t, inputLoad(t, paths)) })
	}
}

func TestInputWrittenByPython(t *testing.T) {
	dir := t.TempDir()
	testkit.Python(t, "testdata/input_tables.py", inputWrite(t, filepath.Join(dir, "clean.csv"), inputClean), dir)
	written := testkit.Must(filepath.Glob(filepath.Join(dir, "good", "*")))(t)
	if len(written) < 20 {
		t.Fatalf("the script wrote only %v", written)
	}
	for _, path := range written {
		t.Run(filepath.Base(path), func(t *testing.T) { inputCase{}.expect(t, inputLoad(t, []string{path})) })
	}
	for name, fails := range map[string]string{
		"float-ids.parquet": "is a rounded number",
		"float-ids.arrow":   "is a rounded number",
		"list.parquet":      "price: is a list or a map",
		"list.arrow":        "price: is a list or a map",
		"cut.parquet":       "damaged or cut short",
		"cut.arrows":        "cut short",
	} {
		t.Run(name, func(t *testing.T) {
			inputCase{fails: fails}.expect(t, inputLoad(t, []string{filepath.Join(dir, name)}))
		})
	}
}
