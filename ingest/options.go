package ingest

import (
	"cmp"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/ddcflow/ddcflow/internal/delimited"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// FileOptions configures [ReadFiles].
type FileOptions struct {
	// Fields names the fields to decode. Empty means all.
	Fields []string
	// Names lists more fields that are expected. They and Fields mark a table's
	// header, and match its columns whatever the case.
	Names []string
	// Text names the CSV columns whose cells are never rewritten as numbers.
	Text []string
	// Missing lists the CSV cells that mean no value, besides the empty one.
	Missing []string
	// Delimiter is one character, tab or space. By default the file shows it.
	Delimiter string
	// Decimal is point or comma. By default each CSV column shows it.
	Decimal string
	// Encoding is a name such as windows-1250, for text without a byte-order mark.
	Encoding string
	// Deletes is skip or read: what to do with a row that Debezium reports as
	// deleted. By default it is rejected.
	Deletes string
	// Warn, if set, is told what was assumed about a file.
	Warn func(string)
}

// Check reports a setting that is not valid.
func (o FileOptions) Check() error {
	if _, ok := o.separator(); !ok {
		return fault.At("source.delimiter", "%q is not tab, space or one punctuation mark", o.Delimiter)
	}
	if o.Encoding != "" && o.encoding() == nil {
		return fault.At("source.encoding", "%q is not an encoding such as utf-8, windows-1252 or shift_jis", o.Encoding)
	}
	return cmp.Or(fault.OneOf("source.decimal", o.Decimal, "point", "comma"), fault.OneOf("source.deletes", o.Deletes, deletesSkip, deletesRead))
}

// separator is 0 where the file decides.
func (o FileOptions) separator() (byte, bool) {
	switch d := o.Delimiter; d {
	case "":
		return 0, true
	case "tab", `\t`:
		return '\t', true
	case "space":
		return delimited.Spaces, true
	default:
		return d[0], len(d) == 1 && d[0] > 0 && d[0] < 0x80 && d != `"` && d != "\n" && d != "\r"
	}
}

func (o FileOptions) encoding() encoding.Encoding {
	e, _ := htmlindex.Get(o.Encoding) // nil for an unknown name
	return e
}

func (o FileOptions) mark() delimited.Mark {
	return map[string]delimited.Mark{"point": delimited.Point, "comma": delimited.Comma}[o.Decimal]
}
