package delimited

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
)

// Layout says where a table starts and what separates its cells.
type Layout struct {
	Separator byte
	Skip      int64 // lines above the header
	Titles    int   // those of them that have text
}

const (
	maxTitleLines = 100
	sampleRows    = 20
)

// candidate is a line taken for the header.
type candidate struct {
	Layout
	known   int  // of its names
	fits    bool // it names most of its columns, and most rows below are as wide
	width   int
	spacing bool
}

// Sniff finds the layout from the start of a file. The header is the line with
// the most known names or, failing that, the first that fits the rows below it.
// A separator other than 0 is taken as given.
func Sniff(head []byte, separator byte, known func(name string) bool) Layout {
	separators := []byte{',', ';', '\t', '|', Spaces}
	if separator != 0 {
		separators = []byte{separator}
	}
	best, titles := candidate{Layout: Layout{Separator: separators[0]}}, 0
	for skip := int64(0); len(head) > 0 && titles < maxTitleLines && !best.certain(); skip++ {
		size, line, _ := ScanLines(head, true)
		if named, ok := bytes.CutPrefix(bytes.Trim(line, `"`), []byte("sep=")); ok && len(named) == 1 && titles == 0 { // Excel's
			if separator == 0 {
				separators = named
			}
			best.Layout = Layout{Separator: separators[0], Skip: skip + 1}
		} else if len(bytes.Trim(line, " \t,;|\"")) > 0 {
			for _, s := range separators {
				if c := try(head, Layout{s, skip, titles}, known); c.beats(best) {
					best = c
				}
			}
			titles++
		}
		head = head[size:]
	}
	return best.Layout
}

func (c candidate) certain() bool { return c.fits && c.known >= 2 && !c.spacing }

func (c candidate) beats(other candidate) bool {
	truth := func(b bool) int {
		if b {
			return 1
		}
		return 0
	}
	// Spaces also split titles and timestamps, so they win only where nothing else does.
	return cmp.Or(
		cmp.Compare(c.known, other.known),
		cmp.Compare(truth(c.width > 1 && !c.spacing), truth(other.width > 1 && !other.spacing)),
		cmp.Compare(truth(c.fits), truth(other.fits)),
		cmp.Compare(other.Skip, c.Skip),
		cmp.Compare(c.width, other.width),
	) > 0
}

func try(text []byte, layout Layout, known func(string) bool) candidate {
	c, rows := candidate{Layout: layout, spacing: layout.Separator == Spaces}, NewReader(bytes.NewReader(text), layout.Separator)
	header, _, err := rows.Read()
	if err != nil {
		return c
	}
	var names []string
	named := 0
	for _, cell := range header {
		if len(cell.Text) > 0 {
			named++
		}
		if known(string(cell.Text)) && !slices.Contains(names, string(cell.Text)) {
			names = append(names, string(cell.Text))
		}
	}
	c.known, c.width = len(names), len(header)
	votes := 0
	for range sampleRows {
		row, _, err := rows.Read()
		if bad, ok := errors.AsType[*Error](err); err != nil && (!ok || bad.Fatal) {
			break
		}
		if votes--; err == nil && len(row) == c.width {
			votes += 2
		}
	}
	c.fits = c.width > 1 && 2*named > c.width && votes > 0
	return c
}
