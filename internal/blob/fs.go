package blob

import (
	"errors"
	"io"
	"os"
	"runtime"
)

// FS is the file system as a local bucket uses it, so that tests can fail each
// operation and lose what was not synced.
type FS interface {
	Create(path string) (Writer, error) // a new file
	Link(from, to string) error
	Rename(from, to string) error
	Remove(path string) error
	Mkdir(path string) error
	SyncDir(path string) error
	ReadFile(path string) ([]byte, error)
	ReadDir(path string) ([]string, error) // sorted
}

// Writer is an open file.
type Writer interface {
	io.WriteCloser
	Sync() error
}

// OS is the real file system.
type OS struct{}

// Create implements FS.
func (OS) Create(path string) (Writer, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

// Link implements FS.
func (OS) Link(from, to string) error { return os.Link(from, to) }

// Rename implements FS.
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements FS.
func (OS) Remove(path string) error { return os.Remove(path) }

// Mkdir implements FS.
func (OS) Mkdir(path string) error { return os.Mkdir(path, 0o777) }

// ReadFile implements FS.
func (OS) ReadFile(path string) ([]byte, error) { return os.ReadFile(path) }

// SyncDir implements FS.
func (OS) SyncDir(path string) error {
	if runtime.GOOS == "windows" { // it cannot, and NTFS journals names
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// ReadDir implements FS.
func (OS) ReadDir(path string) ([]string, error) {
	entries, err := os.ReadDir(path)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}
