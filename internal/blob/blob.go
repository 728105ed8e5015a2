// Package blob stores named files in a directory or an S3 bucket, with the few
// atomic operations that the store and the results are built on.
package blob

import (
	"context"
	"fmt"
	"net/url"
	"strings"
)

// Bucket holds files, named with slashes. A reader never sees part of a file.
// After a write succeeds it survives a crash; after one fails, it may or may not
// have happened. A Bucket is safe for concurrent use, also by several processes.
type Bucket interface {
	// Create writes the pieces end to end, and keeps none of them. It fails with
	// fs.ErrExist if the name is taken.
	Create(ctx context.Context, name string, pieces ...[]byte) error
	// CreateAll creates files in a new folder. The last appears only with all the others.
	CreateAll(ctx context.Context, folder string, files []File) error
	Replace(ctx context.Context, name string, data []byte) error
	// Read fails with fs.ErrNotExist if there is no such file.
	Read(ctx context.Context, name string) ([]byte, error)
	// List returns the sorted names of the files and folders in a folder.
	List(ctx context.Context, folder string) ([]string, error)
	// Delete removes files, or folders that are empty, in order, and passes over
	// those that are gone. A crash may undo it.
	Delete(ctx context.Context, names ...string) error
	// Sync makes durable whatever a folder shows, which a writer that crashed
	// may not have done. Call it before relying on such a file to delete others.
	Sync(ctx context.Context, folder string) error
	// Locate writes a name for a message.
	Locate(name string) string
}

// File is a name within a folder, and its content.
type File struct {
	Name string
	Data []byte
}

// IsURL reports whether a location is not a path.
func IsURL(location string) bool { return strings.Contains(location, "://") }

// Redact drops what a URL might hold of credentials.
func Redact(location string) string {
	if !IsURL(location) {
		return location
	}
	u, err := url.Parse(location)
	if err != nil {
		return "(an invalid URL)"
	}
	u.User, u.RawQuery = nil, ""
	return u.String()
}

// Open takes a directory, or s3://bucket/prefix. It creates nothing.
func Open(ctx context.Context, location string) (Bucket, error) {
	if !IsURL(location) {
		return NewLocal(OS{}, location), nil
	}
	u, err := url.Parse(location)
	if err != nil || u.Scheme != "s3" || u.Host == "" {
		return nil, fmt.Errorf("%s is neither a directory nor s3://bucket/prefix", Redact(location))
	}
	return openS3(ctx, u)
}
