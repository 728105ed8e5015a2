// Package blobtest has buckets for tests: a file system that fails and crashes
// on request, and an S3 server on loopback.
package blobtest

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/ddcflow/ddcflow/internal/blob"
)

// Fault is how an operation fails.
type Fault int

// The faults.
const (
	Refused  Fault = iota // an error, and no effect
	Unheard               // an error after the full effect
	Torn                  // half of a write, and an error
	DiskFull              // this write and all later ones are torn
	Killed                // nothing more happens; what was written stays
	PowerCut              // nothing more happens, and what was not synced is lost
	Faults                // their number
)

// ErrInjected is the error of an operation that was told to fail.
var ErrInjected = errors.New("injected fault")

type inode struct {
	data, synced     []byte
	entries, durable map[string]*inode // nil for a file
}

func newDir() *inode { return &inode{entries: map[string]*inode{}, durable: map[string]*inode{}} }

// FS is a blob.FS in memory.
type FS struct {
	mutex     sync.Mutex
	root      *inode
	countdown int // operations until the fault; it is off at 0
	fault     Fault
	struck    bool
}

// NewFS returns an empty file system.
func NewFS() *FS { return &FS{root: newDir()} }

// Bucket returns the bucket as a process that has just started sees it.
func (m *FS) Bucket() blob.Bucket { return blob.NewLocal(m, "/data") }

// FailAt makes the n-th operation from now fail.
func (m *FS) FailAt(n int, fault Fault) { m.countdown, m.fault, m.struck = n, fault, false }

// Recover ends the fault, and reports whether it had struck.
func (m *FS) Recover() bool {
	struck := m.struck
	if m.countdown, m.struck = 0, false; struck && m.fault == PowerCut {
		m.LoseUnsynced()
	}
	return struck
}

// LoseUnsynced leaves only what was made durable.
func (m *FS) LoseUnsynced() {
	var revert func(n *inode)
	revert = func(n *inode) {
		n.data, n.entries = n.synced, maps.Clone(n.durable)
		for _, child := range n.entries {
			revert(child)
		}
	}
	revert(m.root)
}

// do runs one operation. A write is given the share of its bytes to write.
func (m *FS) do(isWrite bool, operation func(share float64) error) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.countdown--
	now := m.countdown == 0
	switch m.struck = m.struck || now; {
	case m.struck && m.fault == DiskFull && isWrite:
		return errors.Join(operation(0.5), syscall.ENOSPC)
	case now && m.fault == Unheard:
		_ = operation(1) // whatever came of it
		return ErrInjected
	case now && m.fault == Torn && isWrite:
		return errors.Join(operation(0.5), ErrInjected)
	case now && m.fault != DiskFull, m.struck && m.fault >= Killed:
		return ErrInjected
	}
	return operation(1)
}

func (m *FS) find(path string) *inode {
	n := m.root
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == filepath.Separator }) {
		if n = n.entries[name]; n == nil {
			return nil
		}
	}
	return n
}

// at runs an operation on something that must exist.
func (m *FS) at(path string, operation func(*inode) error) error {
	return m.do(false, func(float64) error {
		if n := m.find(path); n != nil {
			return operation(n)
		}
		return fs.ErrNotExist
	})
}

func (m *FS) attach(path string, n *inode, replace bool) error {
	switch parent, name := m.find(filepath.Dir(path)), filepath.Base(path); {
	case parent == nil:
		return fs.ErrNotExist
	case parent.entries[name] != nil && (!replace || len(parent.entries[name].entries) > 0):
		return fs.ErrExist
	default:
		parent.entries[name] = n
		return nil
	}
}

func (m *FS) detach(path string) { delete(m.find(filepath.Dir(path)).entries, filepath.Base(path)) }

type file struct {
	fs *FS
	*inode
}

func (f file) Write(p []byte) (int, error) {
	return len(p), f.fs.do(true, func(share float64) error {
		f.data = slices.Concat(f.data, p[:int(share*float64(len(p)))])
		return nil
	})
}

func (f file) Sync() error  { return f.fs.at("/", func(*inode) error { f.synced = f.data; return nil }) }
func (f file) Close() error { return f.fs.at("/", func(*inode) error { return nil }) }

// Create implements blob.FS.
func (m *FS) Create(path string) (blob.Writer, error) {
	f := file{m, &inode{}}
	return f, m.at("/", func(*inode) error { return m.attach(path, f.inode, false) })
}

// Mkdir implements blob.FS.
func (m *FS) Mkdir(path string) error {
	return m.at("/", func(*inode) error { return m.attach(path, newDir(), false) })
}

// Link implements blob.FS.
func (m *FS) Link(from, to string) error {
	return m.at(from, func(n *inode) error { return m.attach(to, n, false) })
}

// Rename implements blob.FS.
func (m *FS) Rename(from, to string) error {
	return m.at(from, func(n *inode) error {
		err := m.attach(to, n, true)
		if err == nil {
			m.detach(from)
		}
		return err
	})
}

// Remove implements blob.FS. A removal is durable at once, which is the worst
// that a real file system may do.
func (m *FS) Remove(path string) error {
	return m.at(path, func(n *inode) error {
		if len(n.entries) > 0 {
			return syscall.ENOTEMPTY
		}
		m.detach(path)
		delete(m.find(filepath.Dir(path)).durable, filepath.Base(path))
		return nil
	})
}

// SyncDir implements blob.FS.
func (m *FS) SyncDir(path string) error {
	return m.at(path, func(n *inode) error { n.durable = maps.Clone(n.entries); return nil })
}

// ReadFile implements blob.FS.
func (m *FS) ReadFile(path string) (data []byte, err error) {
	err = m.at(path, func(n *inode) error { data = slices.Clone(n.data); return nil })
	return data, err
}

// ReadDir implements blob.FS.
func (m *FS) ReadDir(path string) (names []string, err error) {
	err = m.at(path, func(n *inode) error { names = slices.Sorted(maps.Keys(n.entries)); return nil })
	return names, err
}
