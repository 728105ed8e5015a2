package delimited

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Marked returns the encoding that the first bytes of a text show, or nil.
func Marked(head []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) < 4:
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Guess reads text of no stated encoding as UTF-8 or as Windows-1252, and calls
// legacy if it takes the latter. It decides where ASCII ends, however far in that is.
func Guess(in *bufio.Reader, legacy func()) io.Reader { return &guesser{in: in, legacy: legacy} }

type guesser struct {
	in      *bufio.Reader
	legacy  func()
	decided io.Reader
}

func (g *guesser) Read(p []byte) (int, error) {
	if g.decided != nil {
		return g.decided.Read(p)
	}
	ahead, err := g.in.Peek(min(len(p), g.in.Size()))
	if len(ahead) == 0 {
		return 0, err
	}
	switch ascii := slices.IndexFunc(ahead, func(c byte) bool { return c >= utf8.RuneSelf }); {
	case ascii < 0:
		return g.in.Read(p[:len(ahead)])
	case ascii > 0:
		return g.in.Read(p[:ascii])
	}
	ahead, _ = g.in.Peek(g.in.Size()) // an error comes again once these are read
	votes := 0
	for len(ahead) > 0 {
		r, size := utf8.DecodeRune(ahead)
		if ahead = ahead[size:]; size > 1 {
			votes++
		} else if r == utf8.RuneError {
			votes--
		}
	}
	if g.decided = g.in; votes < 0 {
		g.decided = charmap.Windows1252.NewDecoder().Reader(g.in)
		g.legacy()
	}
	return g.decided.Read(p)
}
