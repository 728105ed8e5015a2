package ingest

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxLine is the longest line of a text file, in bytes.
const maxLine = 16 << 20

// sniffSize is how much of a text file is looked at to tell its layout.
const sniffSize = 1 << 20

// FileOptions configures [ReadFiles].
type FileOptions struct {
	// Fields names the fields to decode. Empty means all.
	Fields []string
	// Missing lists the CSV cells that mean no value, besides the empty one.
	Missing []string
}

// ReadFiles reads CSV, NDJSON and Parquet files in order, and passes their
// batches to handle. Format and compression (gzip or zstd) are told from the
// content. The path "-" is standard input.
//
// A line that cannot be decoded is in its batch's Rejected. Damage that hides
// where the next row starts, and any error from handle, ends the reading.
func ReadFiles(ctx context.Context, paths []string, opts FileOptions, handle func(*Batch) error) error {
	for _, path := range paths {
		r := fileReader{path: path, opts: opts, handle: func(b *Batch) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return handle(b)
		}}
		if err := r.read(); err != nil {
			return err
		}
	}
	return nil
}

type fileReader struct {
	path    string
	opts    FileOptions
	handle  func(*Batch) error
	skipped []string // of a Parquet file
}

func (r *fileReader) newBatch() *Batch { return &Batch{source: Place{File: r.path}} }

// fail names the file in an error from reading it.
func (r *fileReader) fail(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the file is cut short")
	}
	return fmt.Errorf("%s: %w", r.path, err)
}

func startsWith(in *bufio.Reader, magic string) bool {
	head, _ := in.Peek(len(magic)) // an error here comes again on the next read
	return string(head) == magic
}

func (r *fileReader) read() error {
	file := os.Stdin
	if r.path != "-" {
		var err error
		if file, err = os.Open(r.path); err != nil {
			return r.fail(err)
		}
		defer func() { _ = file.Close() }()
	}
	in := bufio.NewReaderSize(file, sniffSize)
	switch {
	case startsWith(in, "\x1f\x8b"):
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return r.fail(err)
		}
		in = bufio.NewReaderSize(unzipped, sniffSize)
	case startsWith(in, "\x28\xb5\x2f\xfd"):
		unzipped, err := zstd.NewReader(in)
		if err != nil {
			return r.fail(err)
		}
		defer unzipped.Close()
		in = bufio.NewReaderSize(unzipped, sniffSize)
	case startsWith(in, parquetMagic):
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return r.readParquet(file, info.Size())
		}
	}
	return r.readStream(in)
}

func (r *fileReader) readStream(in *bufio.Reader) error {
	switch {
	case startsWith(in, parquetMagic):
		data, err := io.ReadAll(in)
		if err != nil {
			return r.fail(err)
		}
		return r.readParquet(bytes.NewReader(data), int64(len(data)))
	case startsWith(in, "PK\x03\x04"):
		return r.fail(errors.New("this is a zip archive or a spreadsheet; unpack it, or save it as CSV"))
	case startsWith(in, "\xff\xfe"), startsWith(in, "\xfe\xff"), startsWith(in, string(byteOrderMark)):
		in = bufio.NewReaderSize(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), sniffSize)
	}
	head, err := in.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return r.fail(err)
	}
	head = bytes.Clone(head)
	if !bytes.Contains(head, []byte("\n")) && bytes.Contains(head, []byte("\r")) {
		in = bufio.NewReader(carriageReturns{in})
		head = bytes.ReplaceAll(head, []byte("\r"), []byte("\n"))
	}
	switch text := bytes.TrimSpace(head); {
	case len(text) == 0:
		return r.fail(errors.New("the file is empty"))
	case text[0] == '{':
		return r.readNDJSON(in)
	case text[0] == '[' && bytes.ContainsAny(bytes.TrimSpace(append(text[1:], '.'))[:1], "{]"):
		return r.fail(errors.New("this is a JSON array; write one object on each line"))
	case bytes.IndexByte(text, 0) >= 0:
		return r.fail(errors.New("this is not CSV, NDJSON or Parquet; if it is UTF-16 text, save it as UTF-8"))
	}
	return r.readCSV(in, head)
}

// carriageReturns reads text whose lines end in a carriage return alone.
type carriageReturns struct{ io.Reader }

func (c carriageReturns) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	for i, b := range p[:n] {
		if b == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}
