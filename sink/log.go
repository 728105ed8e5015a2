package sink

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	published     = "published"
	latestName    = "latest.json"
	formatVersion = 1
)

// The kinds of Entry.
const (
	Published  = "publish"
	Promoted   = "promote"
	RolledBack = "rollback"
)

// Errors of Results.
var (
	ErrNoFit      = errors.New("holds no published fit")
	ErrSuperseded = errors.New("a newer fit has been published")
)

// Entry is one change of the latest fit.
type Entry struct {
	FormatVersion int       `json:"format_version"`
	Number        int       `json:"number"`
	Kind          string    `json:"kind"`
	FitID         string    `json:"fit_id"`
	Time          time.Time `json:"time"`
	// Newest is of the newest fit that was ever published, which a rollback
	// does not change.
	Newest Age `json:"newest"`
}

// Age orders fits. One is older if its id sorts earlier, or if it has read less
// of the same source.
type Age struct {
	FitID  string `json:"fit_id"`
	Source string `json:"source,omitempty"`
	Read   int64  `json:"read,omitempty"`
}

func (a Age) before(b Age) bool {
	return a.FitID <= b.FitID || a.Source != "" && a.Source == b.Source && a.Read < b.Read
}

func entryName(n int) string { return fmt.Sprintf("%s/%d.json", published, n) }

func (r *Results) numbers(ctx context.Context) ([]int, error) {
	names, err := r.bucket.List(ctx, published)
	var numbers []int
	for _, name := range names {
		if n, err := strconv.Atoi(strings.TrimSuffix(name, ".json")); err == nil && entryName(n) == published+"/"+name {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers, err
}

func (r *Results) entry(ctx context.Context, n int) (e Entry, err error) {
	data, err := r.bucket.Read(ctx, entryName(n))
	if err != nil {
		return e, err
	}
	switch err := json.Unmarshal(data, &e); {
	case err == nil && e.FormatVersion > formatVersion:
		return e, fmt.Errorf("%s is in format version %d, and this release reads up to %d", r.bucket.Locate(entryName(n)), e.FormatVersion, formatVersion)
	case err != nil || e.Number != n || e.FitID == "":
		return e, fmt.Errorf("%s is damaged; delete it to fall back on the entry before", r.bucket.Locate(entryName(n)))
	}
	return e, nil
}

// Log returns the entries that are kept, oldest first.
func (r *Results) Log(ctx context.Context) ([]Entry, error) {
	numbers, err := r.numbers(ctx)
	if err != nil {
		return nil, err
	}
	var log []Entry
	for _, n := range numbers {
		if e, err := r.entry(ctx, n); err == nil {
			log = append(log, e)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return log, nil
}

// Latest returns the log's last entry, or an error that wraps ErrNoFit.
func (r *Results) Latest(ctx context.Context) (Entry, error) {
	numbers, err := r.numbers(ctx)
	if err != nil {
		return Entry{}, err
	}
	if len(numbers) == 0 {
		return Entry{}, fmt.Errorf("%s %w", r.bucket.Locate(""), ErrNoFit)
	}
	return r.entry(ctx, numbers[len(numbers)-1])
}

// Publish makes a stored fit the latest, or fails with ErrSuperseded.
func (r *Results) Publish(ctx context.Context, age Age) error {
	return r.append(ctx, func(last Entry) (Entry, error) {
		if age.before(last.Newest) {
			return last, ErrSuperseded
		}
		return Entry{Kind: Published, FitID: age.FitID, Newest: age}, nil
	})
}

// Promote makes any stored fit the latest, also a held or an older one.
func (r *Results) Promote(ctx context.Context, id string) error {
	return r.append(ctx, func(last Entry) (Entry, error) {
		last.Newest.FitID = max(last.Newest.FitID, id)
		return Entry{Kind: Promoted, FitID: id, Newest: last.Newest}, nil
	})
}

// Rollback undoes the last publication or promotion that still stands.
func (r *Results) Rollback(ctx context.Context) error {
	return r.append(ctx, func(last Entry) (Entry, error) {
		log, err := r.Log(ctx)
		if err != nil {
			return last, err
		}
		var standing []string
		for _, e := range log {
			if e.Kind == RolledBack {
				standing = standing[:max(0, len(standing)-2)]
			}
			standing = append(standing, e.FitID)
		}
		if len(standing) < 2 {
			return last, fmt.Errorf("%s has no earlier fit to go back to", r.bucket.Locate(""))
		}
		return Entry{Kind: RolledBack, FitID: standing[len(standing)-2], Newest: last.Newest}, nil
	})
}

// append adds the entry that next makes of the last one. If another writer is
// first, it asks again.
func (r *Results) append(ctx context.Context, next func(last Entry) (Entry, error)) error {
	for {
		last, err := r.Latest(ctx)
		if err != nil && !errors.Is(err, ErrNoFit) {
			return err
		}
		e, err := next(last)
		if err != nil {
			return err
		}
		if _, err := r.Read(ctx, e.FitID, manifestName); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s has no fit %q", r.bucket.Locate(""), e.FitID)
		} else if err = errors.Join(err, r.bucket.Sync(ctx, fits)); err != nil {
			return err
		}
		e.FormatVersion, e.Number, e.Time = formatVersion, last.Number+1, time.Now().UTC()
		data, err := json.MarshalIndent(e, "", "  ")
		if err == nil {
			err = r.bucket.Create(ctx, entryName(e.Number), append(data, '\n'))
		}
		if err == nil {
			return r.Repair(ctx)
		} else if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
}

// Repair makes latest.json the manifest that the log names. A crash between the
// two writes leaves it one entry behind until this is called.
func (r *Results) Repair(ctx context.Context) error {
	for {
		last, err := r.Latest(ctx)
		if errors.Is(err, ErrNoFit) {
			return nil
		} else if err != nil {
			return err
		}
		manifest, err := r.Read(ctx, last.FitID, manifestName)
		if err != nil {
			return err
		}
		if current, err := r.bucket.Read(ctx, latestName); err == nil && bytes.Equal(current, manifest) {
			return nil
		}
		if err := r.bucket.Sync(ctx, published); err != nil {
			return err
		}
		// Another writer may have been quicker, so look at the log once more.
		if err := r.bucket.Replace(ctx, latestName, manifest); err != nil {
			return err
		}
	}
}
