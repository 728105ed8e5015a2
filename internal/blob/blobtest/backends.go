package blobtest

import (
	"context"
	"fmt"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// S3 starts a server, and returns a function that gives the location of a prefix in it.
func S3(t *testing.T) func(prefix string) string {
	t.Helper()
	nowhere := filepath.Join(t.TempDir(), "none")
	for name, value := range map[string]string{
		"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true",
		"AWS_CONFIG_FILE": nowhere, "AWS_SHARED_CREDENTIALS_FILE": nowhere, "AWS_PROFILE": "",
	} {
		t.Setenv(name, value)
	}
	backend := s3mem.New()
	testkit.Do(t, backend.CreateBucket("bucket"))
	server := httptest.NewServer(gofakes3.New(backend).Server())
	t.Cleanup(server.Close)
	return func(prefix string) string {
		return fmt.Sprintf("s3://bucket/%s?region=us-east-1&use_path_style=true&endpoint=%s", prefix, url.QueryEscape(server.URL))
	}
}

// OnEach runs a test on a directory and on S3.
func OnEach(t *testing.T, test func(t *testing.T, bucket blob.Bucket)) {
	t.Helper()
	t.Run("directory", func(t *testing.T) {
		test(t, testkit.Must(blob.Open(t.Context(), filepath.Join(t.TempDir(), "new", "place")))(t))
	})
	t.Run("s3", func(t *testing.T) { test(t, testkit.Must(blob.Open(t.Context(), S3(t)("some/prefix")))(t)) })
}

// EachFault fails every operation of a script in turn, in every way: those of
// the file system under a directory, and the requests to S3. After each, check
// gets the bucket as a new process would see it. It returns the number of trials.
func EachFault(t *testing.T, script func(blob.Bucket), check func(b blob.Bucket, trial string)) (trials int) {
	t.Helper()
	for fault := range Faults {
		for n, struck := 1, true; struck && !t.Failed(); n++ {
			system := NewFS()
			system.FailAt(n, fault)
			script(system.Bucket())
			if struck = system.Recover(); !struck {
				system.LoseUnsynced()
			}
			check(system.Bucket(), fmt.Sprintf("fault %d at operation %d", fault, n))
			trials++
		}
	}
	location := S3(t)
	for _, fault := range []Fault{Unheard, Killed} {
		for n, struck := 1, true; struck && !t.Failed(); n++ {
			bucket := testkit.Must(blob.Open(t.Context(), location(fmt.Sprint(trials))))(t)
			failing := &failingBucket{Bucket: bucket, countdown: n, fault: fault}
			script(failing)
			check(bucket, fmt.Sprintf("fault %d at S3 write %d", fault, n))
			struck, trials = failing.countdown <= 0, trials+1
		}
	}
	return trials
}

// failingBucket fails one write, or all from one on.
type failingBucket struct {
	blob.Bucket
	countdown int
	fault     Fault
}

func (b *failingBucket) do(write func() error) error {
	switch b.countdown--; {
	case b.countdown == 0 && b.fault == Unheard:
		_ = write() // whatever came of it
		return ErrInjected
	case b.countdown <= 0 && b.fault == Killed:
		return ErrInjected
	}
	return write()
}

func (b *failingBucket) Create(ctx context.Context, name string, pieces ...[]byte) error {
	return b.do(func() error { return b.Bucket.Create(ctx, name, pieces...) })
}

func (b *failingBucket) Replace(ctx context.Context, name string, data []byte) error {
	return b.do(func() error { return b.Bucket.Replace(ctx, name, data) })
}

func (b *failingBucket) CreateAll(ctx context.Context, folder string, files []blob.File) (err error) {
	for i := 0; i < len(files) && err == nil; i++ {
		err = b.do(func() error { return b.Bucket.CreateAll(ctx, folder, files[i:i+1]) })
	}
	return err
}

func (b *failingBucket) Delete(ctx context.Context, names ...string) (err error) {
	for i := 0; i < len(names) && err == nil; i++ {
		err = b.do(func() error { return b.Bucket.Delete(ctx, names[i]) })
	}
	return err
}
