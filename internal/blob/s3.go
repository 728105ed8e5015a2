package blob

import (
	"context"
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	cloud "gocloud.dev/blob"
	_ "gocloud.dev/blob/s3blob" // registers the s3 scheme
	"gocloud.dev/gcerrors"
)

// s3 relies on conditional writes and on reads and lists that see every
// finished write, both of which Amazon S3 has.
type s3 struct {
	bucket       *cloud.Bucket
	host, prefix string
}

func openS3(ctx context.Context, u *url.URL) (Bucket, error) {
	b, root := &s3{host: u.Host, prefix: strings.Trim(u.Path, "/")}, *u
	root.Path, root.RawPath, root.User = "", "", nil
	var err error
	if b.bucket, err = cloud.OpenBucket(ctx, root.String()); err != nil {
		return nil, fmt.Errorf("open %s: %w", b.Locate(""), err)
	}
	return b, nil
}

func (b *s3) key(name string) string    { return path.Join(b.prefix, name) }
func (b *s3) Locate(name string) string { return "s3://" + path.Join(b.host, b.key(name)) }

func (b *s3) explain(verb, name string, err error) error {
	switch gcerrors.Code(err) {
	case gcerrors.OK:
		return nil
	case gcerrors.NotFound:
		if verb == "read" && !strings.Contains(err.Error(), "NoSuchBucket") {
			err = fs.ErrNotExist
		}
	case gcerrors.FailedPrecondition:
		err = fs.ErrExist
	}
	return fmt.Errorf("%s %s: %w", verb, b.Locate(name), err)
}

func (b *s3) write(ctx context.Context, name string, data []byte, onlyNew bool) error {
	opts := &cloud.WriterOptions{IfNotExist: onlyNew, ContentType: "application/octet-stream"}
	if strings.HasSuffix(name, ".json") {
		opts.ContentType = "application/json"
	}
	// S3 refuses both of two conditional writes that overlap, and asks for a retry.
	for tries := 1; ; tries++ {
		err := b.bucket.WriteAll(ctx, b.key(name), data, opts)
		if err == nil || tries == 5 || !strings.Contains(err.Error(), "ConditionalRequestConflict") {
			return b.explain("write", name, err)
		}
		time.Sleep(time.Duration(tries) * 100 * time.Millisecond)
	}
}

func (b *s3) Create(ctx context.Context, name string, pieces ...[]byte) error {
	return b.write(ctx, name, slices.Concat(pieces...), true) // a copy, since an upload that was given up may still be reading
}

func (b *s3) Replace(ctx context.Context, name string, data []byte) error {
	return b.write(ctx, name, data, false)
}

func (b *s3) CreateAll(ctx context.Context, folder string, files []File) error {
	for _, file := range files {
		if err := b.Create(ctx, folder+"/"+file.Name, file.Data); err != nil {
			return err
		}
	}
	return nil
}

func (b *s3) Read(ctx context.Context, name string) ([]byte, error) {
	data, err := b.bucket.ReadAll(ctx, b.key(name))
	return data, b.explain("read", name, err)
}

func (b *s3) List(ctx context.Context, folder string) ([]string, error) {
	const pageSize = 1000
	opts := &cloud.ListOptions{Prefix: strings.TrimPrefix(b.key(folder)+"/", "/"), Delimiter: "/"}
	var names []string
	for token := cloud.FirstPageToken; len(token) > 0; {
		page, next, err := b.bucket.ListPage(ctx, token, pageSize, opts)
		if err != nil {
			return nil, b.explain("list", folder, err)
		}
		for _, object := range page {
			names = append(names, path.Base(object.Key))
		}
		token = next
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

func (b *s3) Delete(ctx context.Context, names ...string) error {
	for _, name := range names {
		if err := b.bucket.Delete(ctx, b.key(name)); gcerrors.Code(err) != gcerrors.NotFound && err != nil {
			return b.explain("delete", name, err)
		}
	}
	return nil
}

func (b *s3) Sync(context.Context, string) error { return nil } // what can be read is durable
