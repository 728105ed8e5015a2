// Package registrytest is a small Schema Registry for tests, on loopback. It has
// as much of the REST API as Confluent's serializers and our client use.
package registrytest

import (
	"encoding/binary"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"
)

// Schema is a registered schema.
type Schema struct {
	Text       string      `json:"schema"`
	Type       string      `json:"schemaType,omitempty"`
	References []Reference `json:"references,omitempty"`
	Subject    string      `json:"subject"`
	ID         int         `json:"id"`
	Version    int         `json:"version"`
}

// Reference names another schema.
type Reference struct {
	Name    string `json:"name"`
	Subject string `json:"subject"`
	Version int    `json:"version"`
}

// Registry is safe for concurrent use.
type Registry struct {
	*httptest.Server
	mu       sync.Mutex
	schemas  []Schema
	requests int
	gate     func(*http.Request) int
}

// New starts a registry that lasts as long as the test.
func New(t testing.TB) *Registry {
	r := &Registry{}
	mux := http.NewServeMux()
	r.handle(mux, "GET /schemas/ids/{id}", func(q *http.Request, _, s Schema) bool { return strconv.Itoa(s.ID) == q.PathValue("id") })
	r.handle(mux, "GET /subjects/{subject}/versions/{version}", func(q *http.Request, _, s Schema) bool {
		return s.Subject == q.PathValue("subject") && strconv.Itoa(s.Version) == q.PathValue("version")
	})
	same := func(q *http.Request, sent, s Schema) bool {
		return s.Subject == q.PathValue("subject") && s.Text == sent.Text
	}
	r.handle(mux, "POST /subjects/{subject}", same)
	r.handle(mux, register, same)
	r.Server = httptest.NewServer(mux)
	t.Cleanup(r.Close)
	return r
}

const register = "POST /subjects/{subject}/versions"

func (r *Registry) handle(mux *http.ServeMux, pattern string, matches func(q *http.Request, sent, held Schema) bool) {
	mux.HandleFunc(pattern, func(w http.ResponseWriter, q *http.Request) {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.requests++; r.gate != nil {
			if status := r.gate(q); status != http.StatusOK {
				w.WriteHeader(status)
				return
			}
		}
		var sent Schema
		_ = json.NewDecoder(q.Body).Decode(&sent) // a GET has no body
		var answer any = map[string]any{"error_code": 40403, "message": "Schema not found"}
		if i := slices.IndexFunc(r.schemas, func(s Schema) bool { return matches(q, sent, s) }); i >= 0 {
			answer = r.schemas[i]
		} else if pattern == register {
			sent.Subject = q.PathValue("subject")
			answer = r.add(sent)
		} else {
			w.WriteHeader(http.StatusNotFound)
		}
		_ = json.NewEncoder(w).Encode(answer) // the client reports a broken answer
	})
}

func (r *Registry) add(s Schema) Schema {
	s.ID, s.Version = len(r.schemas)+1, 1
	for _, other := range r.schemas {
		if other.Subject == s.Subject {
			s.Version++
		}
	}
	r.schemas = append(r.schemas, s)
	return s
}

// Add registers a schema, and gives it its id and version.
func (r *Registry) Add(s Schema) Schema {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.add(s)
}

// Frame puts a payload into Confluent's wire format.
func (s Schema) Frame(payload []byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0}, uint32(s.ID)), payload...)
}

// Gate sets a function that gives each request its status. Only 200 lets it through.
func (r *Registry) Gate(gate func(*http.Request) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.gate = gate
}

// Requests counts the requests so far.
func (r *Registry) Requests() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.requests
}
