package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/ddcflow/ddcflow/internal/wire"
)

// Every file is the magic, the version, a JSON header, any number of compressed
// sections, and a CRC-32C of all that.
const (
	magic         = "DDCFLOW\n"
	formatVersion = 1
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	// Neither constructor fails on these options.
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil)
		return d
	})
)

// A framer returns a section as the pieces of a zstd frame.
type framer func(section []byte) [][]byte

func compress(section []byte) [][]byte { return [][]byte{compressor().EncodeAll(section, nil)} }

// hurry leaves a large section as it is, in a frame of raw blocks. A commit is
// large only when its worker is busy, compressing would take a quarter of that
// worker's time, and the next checkpoint compresses it in any case.
func hurry(section []byte) [][]byte {
	const small, blockSize, lastBlock = 1 << 20, 128 << 10, 1
	if len(section) <= small {
		return compress(section)
	}
	header := zstd.Header{WindowSize: blockSize, HasFCS: true, FrameContentSize: uint64(len(section))}
	start, _ := header.AppendTo(nil) // it has no way to fail
	pieces := [][]byte{start}
	for block := range slices.Chunk(section, blockSize) {
		pieces = append(pieces, binary.LittleEndian.AppendUint32(nil, uint32(len(block))<<3)[:3], block)
	}
	pieces[len(pieces)-2][0] |= lastBlock
	return pieces
}

// encodeFile returns pieces, which may be parts of the sections.
func encodeFile(header any, frame framer, sections ...[]byte) ([][]byte, error) {
	head, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	start := wire.Writer(magic)
	start.Len(formatVersion)
	start.Text(string(head))
	pieces := [][]byte{start}
	for _, section := range sections {
		framed := frame(section)
		pieces = append(append(pieces, binary.AppendUvarint(nil, uint64(totalSize(framed)))), framed...)
	}
	var sum uint32
	for _, piece := range pieces {
		sum = crc32.Update(sum, castagnoli, piece)
	}
	return append(pieces, binary.LittleEndian.AppendUint32(nil, sum)), nil
}

func totalSize(pieces [][]byte) (size int) {
	for _, piece := range pieces {
		size += len(piece)
	}
	return size
}

// file is a checked file whose sections are still compressed.
type file struct {
	place    string
	sections [][]byte
	size     int
}

// ErrDamaged is wrapped by the error about a file that is not as it was written.
var ErrDamaged = errors.New("is damaged")

func (f *file) damaged(why string) error {
	return fmt.Errorf("%s %w (%s); restore it from a backup, or point store at an empty place to read Kafka again", f.place, ErrDamaged, why)
}

func (s *Store) create(ctx context.Context, name string, header any, frame framer, sections ...[]byte) error {
	pieces, err := encodeFile(header, frame, sections...)
	if err != nil {
		return err
	}
	return s.bucket.Create(ctx, name, pieces...)
}

func (s *Store) read(ctx context.Context, name string, header any) (*file, error) {
	data, err := s.bucket.Read(ctx, name)
	if err != nil {
		return nil, err
	}
	f, end := &file{place: s.bucket.Locate(name), size: len(data)}, len(data)-crc32.Size
	if end < len(magic) || !bytes.HasPrefix(data, []byte(magic)) {
		return nil, f.damaged("it does not start as a file of the store does")
	}
	if crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, f.damaged("its checksum is wrong")
	}
	r := wire.Reader{Rest: data[len(magic):end]}
	if version := r.Index(math.MaxInt32); version != formatVersion {
		return nil, fmt.Errorf("%s is in format version %d, and this release reads up to %d", f.place, version, formatVersion)
	}
	if err := json.Unmarshal(r.Bytes(), header); err != nil {
		return nil, f.damaged(err.Error())
	}
	for len(r.Rest) > 0 {
		f.sections = append(f.sections, r.Bytes())
	}
	return f, nil
}

func (f *file) section(i int) ([]byte, error) {
	if i >= len(f.sections) {
		return nil, f.damaged("a section is missing")
	}
	data, err := decompressor().DecodeAll(f.sections[i], nil)
	if err != nil {
		return nil, f.damaged(err.Error())
	}
	return data, nil
}
