package sink

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/frame"
)

const (
	fits         = "fits"
	manifestName = "manifest.json"
	idTime       = "20060102T150405.000000Z"
)

// Fit is all that is stored of one fit.
type Fit struct {
	ID       string
	Manifest []byte
	// Tables are written as NAME.parquet, with a fit_id column added.
	Tables map[string]arrow.Record
	Files  map[string][]byte
}

// NewID returns a fit id that sorts by the time given, and after another id,
// which may be empty, even if the clock that made that one was ahead.
func NewID(now time.Time, after string) string {
	stamp, _, _ := strings.Cut(after, "-")
	if before, err := time.Parse(idTime, stamp); err == nil && now.Sub(before) < time.Microsecond {
		now = before.Add(time.Microsecond)
	}
	return now.UTC().Format(idTime) + "-" + strings.ToLower(rand.Text()[:6])
}

var validID = regexp.MustCompile(`^\w[\w.-]*$`)

// Results is a folder of fits. It is safe for concurrent use, also by several processes.
type Results struct{ bucket blob.Bucket }

// Open takes a directory or s3://bucket/prefix. It creates nothing.
func Open(ctx context.Context, location string) (*Results, error) {
	bucket, err := blob.Open(ctx, location)
	if err != nil {
		return nil, err
	}
	return &Results{bucket}, nil
}

// Write stores a fit without publishing it. After an error the fit is either
// whole or without its manifest, and then it does not count.
func (r *Results) Write(ctx context.Context, fit Fit) error {
	if !validID.MatchString(fit.ID) {
		return fmt.Errorf("%q cannot be a fit id", fit.ID)
	}
	var files []blob.File
	for _, name := range slices.Sorted(maps.Keys(fit.Tables)) {
		table := fit.Tables[name]
		var f frame.Frame
		for k, a := range table.Columns() {
			a.Retain()
			f.Add(table.ColumnName(k), a)
		}
		f.Add("fit_id", frame.Texts(slices.Repeat([]string{fit.ID}, int(table.NumRows()))))
		var data bytes.Buffer
		record := f.Record()
		err := WriteParquet(&data, record)
		if record.Release(); err != nil {
			return fmt.Errorf("write the table %s: %w", name, err)
		}
		files = append(files, blob.File{Name: name + ".parquet", Data: data.Bytes()})
	}
	for _, name := range slices.Sorted(maps.Keys(fit.Files)) {
		files = append(files, blob.File{Name: name, Data: fit.Files[name]})
	}
	return r.bucket.CreateAll(ctx, fits+"/"+fit.ID, append(files, blob.File{Name: manifestName, Data: fit.Manifest}))
}

// Read returns one file of a fit. If there is none, the error wraps fs.ErrNotExist.
func (r *Results) Read(ctx context.Context, id, name string) ([]byte, error) {
	if !validID.MatchString(id) || !validID.MatchString(name) {
		return nil, fmt.Errorf("the fit %q: %w", id, fs.ErrNotExist)
	}
	return r.bucket.Read(ctx, fits+"/"+id+"/"+name)
}

// IDs lists the stored fits, held ones included, oldest first.
func (r *Results) IDs(ctx context.Context) ([]string, error) {
	ids, _, err := r.list(ctx)
	return ids, err
}

func (r *Results) list(ctx context.Context) (whole, partial []string, err error) {
	ids, err := r.bucket.List(ctx, fits)
	if err != nil {
		return nil, nil, err
	}
	for _, id := range slices.DeleteFunc(ids, func(id string) bool { return !validID.MatchString(id) }) {
		names, err := r.bucket.List(ctx, fits+"/"+id)
		if err != nil {
			return nil, nil, err
		}
		if slices.Contains(names, manifestName) {
			whole = append(whole, id)
		} else {
			partial = append(partial, id)
		}
	}
	return whole, partial, nil
}

// Prune deletes all but the newest fits and log entries. It spares the latest
// fit and the one before it and, if undelivered is set, any still to be delivered.
func (r *Results) Prune(ctx context.Context, keep int, undelivered bool) error {
	whole, partial, err := r.list(ctx)
	if err != nil || len(whole) <= keep {
		return err
	}
	log, err := r.Log(ctx)
	if err != nil {
		return err
	}
	spared := max(0, len(log)-2)
	if undelivered {
		pending, err := r.pending(ctx)
		if err != nil {
			return err
		}
		spared = min(spared, len(log)-len(pending))
	}
	if err := r.bucket.Sync(ctx, published); err != nil {
		return err
	}
	oldest := whole[len(whole)-max(keep, 1)]
	for _, id := range slices.Concat(partial, whole) {
		if id < oldest && !slices.ContainsFunc(log[max(spared, 0):], func(e Entry) bool { return e.FitID == id }) {
			if err := r.delete(ctx, id); err != nil {
				return err
			}
		}
	}
	var names []string
	for _, e := range log[:max(0, min(spared, len(log)-keep))] {
		names = append(names, entryName(e.Number))
	}
	return r.bucket.Delete(ctx, names...)
}

// delete removes the manifest first, so that the fit stops counting at once.
func (r *Results) delete(ctx context.Context, id string) error {
	folder := fits + "/" + id
	names, err := r.bucket.List(ctx, folder)
	if err = errors.Join(err, r.bucket.Delete(ctx, folder+"/"+manifestName)); err == nil {
		err = r.bucket.Sync(ctx, folder)
	}
	if err != nil {
		return err
	}
	for i, name := range names {
		names[i] = folder + "/" + name
	}
	return r.bucket.Delete(ctx, append(names, folder)...)
}
