package schema

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	requestTimeout = 15 * time.Second
	maxReferences  = 1000
	maxCached      = 10_000
	// A replica may lag, so that a schema is unknown is believed only briefly.
	unknownFor = 5 * time.Second
)

// ErrDenied is wrapped by the error about credentials that the registry refuses.
var ErrDenied = errors.New("refuses the credentials")

// Login authenticates requests, with a token if there is one.
type Login struct{ Username, Password, Token string }

// Registry is a client of a Confluent Schema Registry. It is safe for concurrent use.
type Registry struct {
	base   string
	login  Login
	client *http.Client
	turn   chan struct{} // held while cache is in use, so that a schema is fetched once
	cache  map[uint32]cached
}

type cached struct {
	schema  Schema
	expires time.Time // zero for never
}

// NewRegistry checks the address, and connects only when a schema is needed.
func NewRegistry(address string, login Login, encryption *tls.Config) (*Registry, error) {
	switch u, err := url.Parse(address); {
	case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.RawQuery != "":
		return nil, errors.New("is an address such as https://registry.example.com:8081")
	case u.User != nil:
		return nil, errors.New("may not hold credentials, since it is recorded with each fit; set username and password")
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: encryption, IdleConnTimeout: time.Minute}
	return &Registry{
		base: strings.TrimRight(address, "/"), login: login, client: &http.Client{Transport: transport, Timeout: requestTimeout},
		turn: make(chan struct{}, 1), cache: map[uint32]cached{},
	}, nil
}

// Close releases the connections.
func (r *Registry) Close() { r.client.CloseIdleConnections() }

// Schema returns the schema of an id. If the registry says that it has none, or
// has one that cannot be used, the Schema refuses every payload with that
// reason. An error says nothing about the id: ask again.
func (r *Registry) Schema(ctx context.Context, id uint32) (Schema, error) {
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if c, ok := r.cache[id]; ok && (c.expires.IsZero() || time.Now().Before(c.expires)) {
		return c.schema, nil
	}
	var c cached
	var references []source
	root, err := r.get(ctx, fmt.Sprintf("/schemas/ids/%d", id))
	if err == nil {
		err = r.collect(ctx, root, map[reference]bool{}, &references)
	}
	if _, final := errors.AsType[verdict](err); final {
		c.expires = time.Now().Add(unknownFor)
	} else if err != nil {
		return nil, fmt.Errorf("the schema registry at %s (source.kafka.schema_registry) %w", r.base, err)
	} else {
		c.schema, err = compile(root, references)
	}
	if err != nil {
		c.schema = func(dst, _ []byte) ([]byte, error) { return dst, fmt.Errorf("schema %d cannot be used: %w", id, err) }
	}
	if len(r.cache) >= maxCached {
		clear(r.cache)
	}
	r.cache[id] = c
	return c.schema, nil
}

// verdict is an answer about a schema, as against a failure to get one.
type verdict struct{ error }

type document struct {
	Schema     string      `json:"schema"`
	SchemaType string      `json:"schemaType"`
	References []reference `json:"references"`
	ErrorCode  int         `json:"error_code"`
}

type reference struct {
	Name    string `json:"name"`
	Subject string `json:"subject"`
	Version int    `json:"version"`
}

// source is the text of a schema that another refers to by name.
type source struct{ name, text string }

// collect appends all that a schema refers to, each after what it needs itself.
func (r *Registry) collect(ctx context.Context, d document, seen map[reference]bool, into *[]source) error {
	for _, ref := range d.References {
		if seen[ref] {
			continue
		}
		if seen[ref] = true; len(seen) > maxReferences {
			return verdict{fmt.Errorf("it has more references than the limit of %d", maxReferences)}
		}
		inner, err := r.get(ctx, fmt.Sprintf("/subjects/%s/versions/%d?deleted=true", url.PathEscape(ref.Subject), ref.Version))
		if err == nil {
			err = r.collect(ctx, inner, seen, into)
		}
		if err != nil {
			return err
		}
		*into = append(*into, source{ref.Name, inner.Schema})
	}
	return nil
}

func (r *Registry) get(ctx context.Context, path string) (d document, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.base+path, nil)
	if err != nil {
		return d, err
	}
	request.Header.Set("Accept", "application/vnd.schemaregistry.v1+json, application/json")
	if r.login.Token != "" {
		request.Header.Set("Authorization", "Bearer "+r.login.Token)
	} else if r.login.Username != "" {
		request.SetBasicAuth(r.login.Username, r.login.Password)
	}
	response, err := r.client.Do(request)
	if err != nil {
		return d, fmt.Errorf("cannot be reached: %w", err)
	}
	defer func() { _ = response.Body.Close() }()
	err = json.NewDecoder(io.LimitReader(response.Body, MaxSize)).Decode(&d)
	unknown := []int{40401, 40402, 40403} // subject, version, schema; a proxy's 404 has no such code
	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return d, fmt.Errorf("%w (%s)", ErrDenied, response.Status)
	case status == http.StatusNotFound && slices.Contains(unknown, d.ErrorCode):
		return d, verdict{fmt.Errorf("the registry does not have %s", path)}
	case status != http.StatusOK:
		return d, fmt.Errorf("answers %s for %s", response.Status, path)
	case err != nil || d.Schema == "":
		return d, fmt.Errorf("answers with no schema for %s", path)
	}
	return d, nil
}

func compile(d document, references []source) (s Schema, err error) {
	defer func() {
		if p := recover(); p != nil { // the parsers panic on a few malformed schemas
			err = fmt.Errorf("it is malformed: %v", p)
		}
	}()
	switch d.SchemaType {
	case "", "AVRO":
		return compileAvro(d.Schema, references)
	case "PROTOBUF":
		return compileProtobuf(d.Schema, references)
	case "JSON":
		return compileJSON(d.Schema)
	}
	return nil, fmt.Errorf("its type is %q, not AVRO, PROTOBUF or JSON", d.SchemaType)
}
