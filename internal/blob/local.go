package blob

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"
	"time"
)

// scratch holds files while they are written. A crash leaves them there, where
// no reader looks, and a writer removes them once they are old.
const (
	scratch    = ".tmp"
	scratchAge = time.Hour
)

// local writes a temporary file, syncs it, links or renames it into place, and
// syncs the directory.
type local struct {
	fs      FS
	root    string
	durable sync.Map // the directories that are known to survive a crash
	swept   sync.Once
}

// NewLocal returns the bucket in a directory, which is made on first write.
func NewLocal(system FS, root string) Bucket { return &local{fs: system, root: root} }

func (l *local) Locate(name string) string { return filepath.Join(l.root, filepath.FromSlash(name)) }

// mkdir syncs the parent even of a directory that exists, since whoever made it
// may have crashed before doing so.
func (l *local) mkdir(path string) error {
	parent := filepath.Dir(path)
	if _, ok := l.durable.Load(path); ok || parent == path {
		return nil
	}
	err := l.fs.Mkdir(path)
	inside := len(path) > len(filepath.Clean(l.root))
	if errors.Is(err, fs.ErrNotExist) || inside {
		if err = l.mkdir(parent); err == nil {
			err = l.fs.Mkdir(path)
		}
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := l.fs.SyncDir(parent); err != nil && (inside || !errors.Is(err, fs.ErrPermission)) {
		return err
	}
	l.durable.Store(path, true)
	return nil
}

// prepare returns a new path in the scratch directory, for something that will
// be moved to target.
func (l *local) prepare(target string) (string, error) {
	for _, dir := range []string{l.Locate(scratch), filepath.Dir(target)} {
		if err := l.mkdir(dir); err != nil {
			return "", err
		}
	}
	l.swept.Do(func() {
		names, _ := l.fs.ReadDir(l.Locate(scratch)) // what is left is tried again at the next start
		for _, name := range names {
			if name < fmt.Sprint(time.Now().Add(-scratchAge).Unix()) {
				l.discard(l.Locate(scratch + "/" + name))
			}
		}
	})
	return l.Locate(fmt.Sprintf("%s/%d-%s", scratch, time.Now().Unix(), rand.Text())), nil
}

// discard removes a temporary file or folder, if it can.
func (l *local) discard(path string) {
	if err := l.fs.Remove(path); err == nil || errors.Is(err, fs.ErrNotExist) {
		return
	}
	names, _ := l.fs.ReadDir(path)
	for _, name := range append(names, "") {
		_ = l.fs.Remove(filepath.Join(path, name))
	}
}

func (l *local) write(path string, pieces ...[]byte) error {
	file, err := l.fs.Create(path)
	if err != nil {
		return err
	}
	for i := 0; i < len(pieces) && err == nil; i++ {
		_, err = file.Write(pieces[i])
	}
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// install fills a temporary path, and moves it to a name.
func (l *local) install(name string, fill func(path string) error, move func(from, to string) error) error {
	target := l.Locate(name)
	temporary, err := l.prepare(target)
	if err == nil {
		defer l.discard(temporary)
		err = fill(temporary)
	}
	if err == nil {
		err = move(temporary, target)
	}
	if err == nil {
		err = l.fs.SyncDir(filepath.Dir(target))
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", target, err)
	}
	return nil
}

func (l *local) Create(_ context.Context, name string, pieces ...[]byte) error {
	return l.install(name, func(path string) error { return l.write(path, pieces...) }, l.fs.Link)
}

func (l *local) Replace(_ context.Context, name string, data []byte) error {
	return l.install(name, func(path string) error { return l.write(path, data) }, l.fs.Rename)
}

func (l *local) CreateAll(_ context.Context, folder string, files []File) error {
	return l.install(folder, func(dir string) error {
		if err := l.fs.Mkdir(dir); err != nil {
			return err
		}
		for _, file := range files {
			if err := l.write(filepath.Join(dir, file.Name), file.Data); err != nil {
				return err
			}
		}
		return l.fs.SyncDir(dir)
	}, l.fs.Rename)
}

func (l *local) Read(_ context.Context, name string) ([]byte, error) {
	return l.fs.ReadFile(l.Locate(name))
}

func (l *local) List(_ context.Context, folder string) ([]string, error) {
	names, err := l.fs.ReadDir(l.Locate(folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return names, err
}

func (l *local) Delete(_ context.Context, names ...string) error {
	for _, name := range names {
		if err := l.fs.Remove(l.Locate(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func (l *local) Sync(_ context.Context, folder string) error {
	if err := l.fs.SyncDir(l.Locate(folder)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
