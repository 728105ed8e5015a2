package packed

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
)

// Budget is in bytes. It holds for each Store and Pool.
var Budget = struct {
	Plain  int64 // data up to this size is not worth packing
	Packed int64 // blocks past this go to files
	Sweep  int64 // new pages between two sweeps of a Pool
	File   int64 // a file is freed only as a whole, so it stops growing here
}{Plain: 1 << 30, Packed: 128 << 20, Sweep: 64 << 20, File: 1 << 30}

// Squeeze lets tests reach packing and files with little data.
func Squeeze() (restore func()) {
	usual := Budget
	Budget.Plain, Budget.Packed, Budget.Sweep, Budget.File = 0, BlockLen, 1, 32*BlockLen
	return func() { Budget = usual }
}

// Store packs blocks. Its zero value is ready, and it is safe for concurrent use.
// A file lasts as long as any of its blocks is reachable, and never outlasts the process.
type Store struct {
	mutex  sync.Mutex
	held   int64 // bytes in memory
	idle   []*spillFile
	failed error // of the first write that failed; blocks then stay in memory
	lost   error // of the first read that failed
}

// Err returns the first failure to read a block back. It must be checked before
// anything is used that was computed from a Vector, or without a look at the errors of Floats.
func (s *Store) Err() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.lost
}

// unpack fills words, which are as many as the block has.
func (s *Store) unpack(b *block, words []uint64) error {
	err := b.decode(words)
	if err != nil {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.lost = cmp.Or(s.lost, err)
	}
	return err
}

type spillFile struct {
	*os.File
	size int64
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func newSpillFile() (*spillFile, error) {
	const deleteOnClose = 0x04000000 // Windows cannot remove an open file
	path, flags := filepath.Join(os.TempDir(), "ddcflow-"+rand.Text()), os.O_RDWR|os.O_CREATE|os.O_EXCL
	if runtime.GOOS == "windows" {
		flags |= deleteOnClose
	}
	f, err := os.OpenFile(path, flags, 0o600)
	if err == nil && runtime.GOOS != "windows" {
		err = os.Remove(path)
	}
	return &spillFile{File: f}, err
}

// Warning says why blocks past the budget are in memory, if they are.
func (s *Store) Warning() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.failed == nil {
		return ""
	}
	cause := s.failed
	if path, ok := errors.AsType[*os.PathError](cause); ok {
		cause = path.Err
	}
	return fmt.Sprintf("large columns are held in memory, since %s takes no temporary file (%v); set TMPDIR to a folder that does", os.TempDir(), cause)
}

// pack keeps no reference to words.
func (s *Store) pack(words []uint64) block {
	b := encode(words)
	if f := s.takeFile(&b); f != nil {
		at := f.size
		_, err := f.WriteAt(b.data, at)
		f.size += int64(len(b.data))
		if s.putFile(f, err); err == nil {
			b.file, b.at, b.checksum, b.data = f, at, crc32.Checksum(b.data, castagnoli), nil
			return b
		}
	}
	if b.distinct == 0 {
		b.data = slices.Clone(b.data)
	}
	return b
}

// takeFile returns nil for a block that stays in memory. Each writer has a file
// to itself, since writes to one file wait for each other.
func (s *Store) takeFile(b *block) (f *spillFile) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	size := int64(len(b.data))
	if b.distinct != 1 && s.held+size > Budget.Packed && s.failed == nil {
		if last := len(s.idle) - 1; last >= 0 {
			f, s.idle = s.idle[last], s.idle[:last]
			return f
		}
		if f, s.failed = newSpillFile(); s.failed == nil {
			return f
		}
	}
	s.held += size
	return nil
}

func (s *Store) putFile(f *spillFile, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.failed = cmp.Or(s.failed, err); f.size < Budget.File {
		s.idle = append(s.idle, f)
	}
}

func (b *block) read(data []byte) error {
	if b.file == nil {
		copy(data, b.data)
		return nil
	}
	_, err := b.file.ReadAt(data, b.at)
	if err == nil && crc32.Checksum(data, castagnoli) != b.checksum {
		err = errors.New("its checksum is wrong")
	}
	if err != nil {
		return fmt.Errorf("read a column back from a temporary file in %s: %w", filepath.Dir(b.file.Name()), err)
	}
	return nil
}
