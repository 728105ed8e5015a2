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
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/ddcflow/ddcflow/internal/arrowipc"
	"github.com/ddcflow/ddcflow/internal/fileset"
)

const (
	sniffSize = 1 << 20   // how much of a text file is looked at to tell its layout
	maxWhole  = 256 << 20 // the most that is held at once: a zstd window, an Arrow batch, or piped Parquet
)

// ReadFiles reads CSV, JSON, Parquet and Arrow IPC files in order, and passes
// their batches to handle. Format and compression (gzip or zstd) are told from
// the content. A path may be a folder or a pattern, and "-" is standard input.
// A folder named key=value gives the files in it a field.
//
// A line that cannot be decoded is in its batch's Rejected. Damage that hides
// where the next row starts, and any error from handle, ends the reading.
func ReadFiles(ctx context.Context, paths []string, opts FileOptions, handle func(*Batch) error) error {
	if err := opts.Check(); err != nil {
		return err
	}
	files, err := fileset.Expand(paths)
	if err != nil {
		return err
	}
	r := fileReader{opts: opts, want: wanted(opts.Fields), spellings: newSpellings(slices.Concat(opts.Fields, opts.Names))}
	return r.readAll(ctx, files, handle)
}

type fileReader struct {
	path      string
	opts      FileOptions
	want      func(field string) bool
	spellings spellings
	handle    func(*Batch) error // takes over the batch
}

func (r *fileReader) newBatch() *Batch { return &Batch{source: Place{File: r.path}} }

// deliver adds the fields that the file's folders name, unless the file has them too.
func (r *fileReader) deliver(b *Batch) error {
	for _, p := range fileset.Partitions(r.path) {
		name := r.spellings.of(p.Key)
		if !r.want(name) || b.Record.Schema().HasField(name) {
			continue
		}
		record, column := b.Record, textColumn{}
		for range record.NumRows() {
			column.add([]byte(p.Value))
		}
		value := column.array(int(record.NumRows()))
		fields := append(record.Schema().Fields(), arrow.Field{Name: name, Type: value.DataType(), Nullable: true})
		b.Record = array.NewRecord(arrow.NewSchema(fields, nil), append(slices.Clip(record.Columns()), value), record.NumRows())
		record.Release()
		value.Release()
	}
	return r.handle(b)
}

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

func (r *fileReader) warn(format string, args ...any) {
	if r.opts.Warn != nil {
		r.opts.Warn(r.path + ": " + fmt.Sprintf(format, args...))
	}
}

// stickyReader repeats its first error, which a bufio.Reader hands out only once.
type stickyReader struct {
	io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, _ error) {
	if s.err == nil {
		n, s.err = s.Reader.Read(p)
	}
	return n, s.err
}

func buffered(in io.Reader) *bufio.Reader {
	return bufio.NewReaderSize(&stickyReader{Reader: in}, sniffSize)
}

// peek leaves an error to the next read.
func peek(in *bufio.Reader, n int) []byte {
	head, _ := in.Peek(n)
	return head
}

func startsWith(in *bufio.Reader, magic string) bool { return string(peek(in, len(magic))) == magic }

func (r *fileReader) read() error {
	file := os.Stdin
	if r.path != "-" {
		var err error
		if file, err = os.Open(r.path); err != nil {
			return r.fail(err)
		}
		defer func() { _ = file.Close() }()
	}
	in := buffered(file)
	switch {
	case startsWith(in, "\x1f\x8b"):
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return r.fail(err)
		}
		in = buffered(unzipped)
	case startsWith(in, "\x28\xb5\x2f\xfd"), startsWith(in, "\x50\x2a\x4d\x18"): // pzstd starts with a frame to skip
		unzipped, err := zstd.NewReader(in, zstd.WithDecoderMaxMemory(maxWhole))
		if err != nil {
			return r.fail(err)
		}
		defer unzipped.Close()
		in = buffered(unzipped)
	case startsWith(in, parquetMagic):
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return r.readParquet(file, info.Size())
		}
	}
	return r.readStream(in)
}

// otherFormats holds, by their first bytes, what people may try to read.
var otherFormats = map[string]string{
	"PK\x03\x04":       "a zip archive or a spreadsheet; unpack it, or save it as CSV",
	"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
	"BZh9":             "packed with bzip2; unpack it, or use gzip or zstd",
	"\xfd7zX":          "packed with xz; unpack it, or use gzip or zstd",
	"Obj\x01":          "an Avro container; convert it to Parquet",
}

func (r *fileReader) readStream(in *bufio.Reader) error {
	switch other := otherFormats[string(peek(in, 4))]; {
	case other != "":
		return r.fail(errors.New("this is " + other))
	case arrowipc.Is(peek(in, 8)):
		return r.readArrow(in)
	case startsWith(in, parquetMagic):
		data, err := io.ReadAll(io.LimitReader(in, maxWhole+1))
		if len(data) > maxWhole {
			err = fmt.Errorf("Parquet that is piped or packed is larger than the limit of %d MiB; give it as a plain file", maxWhole>>20) //nolint:staticcheck // a name
		}
		if err != nil {
			return r.fail(err)
		}
		return r.readParquet(bytes.NewReader(data), int64(len(data)))
	}
	return r.readText(in)
}

// spellings maps a column's name, without regard to case and spaces, to the
// spellings that are known.
type spellings map[string][]string

func looseName(name string) string {
	return strings.ToLower(strings.Join(strings.Fields(name), " "))
}

func newSpellings(names []string) spellings {
	s := spellings{}
	for _, name := range names {
		if key := looseName(name); name != "" && !slices.Contains(s[key], name) {
			s[key] = append(s[key], name)
		}
	}
	return s
}

func (s spellings) of(name string) string {
	if known := s[looseName(name)]; len(known) == 1 {
		return known[0]
	}
	return strings.TrimSpace(name)
}

// respell gives a file's columns their known spellings, unless only case tells
// two apart, and remembers new names for the files to come.
func (s spellings) respell(names []string) {
	own := newSpellings(names)
	for i, name := range names {
		key := looseName(name)
		if names[i] = strings.TrimSpace(name); len(own[key]) == 1 {
			names[i] = s.of(name)
		}
		if s[key] == nil && name != "" && len(s) < maxFields {
			s[key] = []string{names[i]}
		}
	}
}
