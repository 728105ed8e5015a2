package ingest

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"

	"golang.org/x/text/encoding/unicode"

	"github.com/ddcflow/ddcflow/internal/delimited"
)

const byteOrderMark = "\xef\xbb\xbf"

// readText brings a file to UTF-8, and tells JSON from a table.
func (r *fileReader) readText(in *bufio.Reader) error {
	stated := cmp.Or(delimited.Marked(peek(in, 4)), r.opts.encoding())
	if stated != nil && stated != unicode.UTF8 { // whose decoder would paper over damage
		in = buffered(stated.NewDecoder().Reader(in))
	}
	if startsWith(in, byteOrderMark) {
		_, _ = in.Discard(len(byteOrderMark)) // it is buffered
	}
	head, err := in.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return r.fail(err)
	}
	text := bytes.TrimSpace(head)
	switch {
	case len(text) == 0:
		return r.fail(errors.New("the file is empty"))
	case text[0] == '[' && followedBy(text, "{]"), text[0] == '{' && spansLines(text):
		return r.readJSON(&jsonValues{in: in})
	case text[0] == '{', bytes.HasPrefix(secondLine(text), []byte(`{"`)): // the first line may be a comment, or cut
		return r.readJSON(newJSONLines(in, head))
	case bytes.IndexByte(text[:min(len(text), 1024)], 0) >= 0:
		return r.fail(errors.New("this has NUL bytes, so it is not CSV, JSON, Parquet or Arrow; if it is UTF-16, set source.encoding"))
	case stated == nil:
		in = buffered(delimited.Guess(in, func() {
			r.warn("the text is not UTF-8 and was read as Windows-1252; set source.encoding to confirm or change that")
		}))
	}
	return r.readCSV(in)
}

func followedBy(text []byte, set string) bool {
	rest := bytes.TrimSpace(text[1:])
	return len(rest) == 0 || bytes.ContainsAny(rest[:1], set)
}

func secondLine(text []byte) []byte {
	size, _, _ := delimited.ScanLines(text, true)
	return bytes.TrimSpace(text[size:])
}

// spansLines reports whether the second line goes on with the first one's object.
func spansLines(text []byte) bool {
	_, first, _ := delimited.ScanLines(text, true)
	return bytes.HasPrefix(secondLine(text), []byte(`"`)) && !bytes.HasSuffix(bytes.TrimSpace(first), []byte("}"))
}
