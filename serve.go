package ddcflow

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/server"
	"github.com/ddcflow/ddcflow/sink"
)

const defaultAddress = "127.0.0.1:9470"

// listen returns nil if there is nothing to serve. Several workers on one
// machine cannot all have the default port, so the others take any.
func (r *runner) listen() (net.Listener, error) {
	address := cmp.Or(r.Serve.Address, defaultAddress)
	if address == "off" || r.opts.Drain && r.Serve.Address == "" {
		return nil, nil
	}
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fault.At("serve.address", "%q is neither host:port nor off", address)
	}
	if !server.IsLoopback(address) && r.Serve.Token == "" {
		return nil, fault.At("serve.address", "%s is not loopback, so it needs serve.token", address)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil && r.Serve.Address == "" {
		return net.Listen("tcp", "127.0.0.1:0")
	}
	return listener, err
}

// service answers HTTP requests from whichever fit the results name as the latest.
type service struct {
	*runner
	mutex   sync.Mutex
	checked time.Time
	current *servedFit
	history sync.Map // manifests by fit id
}

type servedFit struct {
	manifest []byte
	model    *Model
}

func (r *runner) serve(ctx context.Context, listener net.Listener) error {
	address := listener.Addr().String()
	if r.log.Info("serving", "address", "http://"+address); r.opts.OnServe != nil {
		r.opts.OnServe(address)
	}
	return server.Serve(ctx, listener, (&service{runner: r}).routes())
}

func (s *service) routes() http.Handler {
	guarded, mux := http.NewServeMux(), http.NewServeMux()
	guarded.HandleFunc("GET /v1/fits/latest", s.withFit(func(w http.ResponseWriter, _ *http.Request, f *servedFit) {
		server.Send(w, "application/json", f.manifest)
	}))
	guarded.HandleFunc("GET /v1/inputs", s.withFit(func(w http.ResponseWriter, _ *http.Request, f *servedFit) {
		server.Reply(w, http.StatusOK, map[string]any{"fit_id": f.model.FitID(), "actions": f.model.Actions(), "inputs": f.model.Inputs()})
	}))
	guarded.HandleFunc("POST /v1/score", s.withFit(scoreRows))
	guarded.HandleFunc("GET /{$}", s.livePage)
	guarded.HandleFunc("GET /report", s.withFit(s.latestReport))
	guarded.HandleFunc("GET /openapi.yaml", func(w http.ResponseWriter, _ *http.Request) { server.Send(w, "application/yaml", server.OpenAPI) })
	guarded.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		_, _ = s.latest(r.Context()) // it updates the metrics of the fit, if there is one
		s.metrics.Handler().ServeHTTP(w, r)
	})
	mux.Handle("/", server.Guard(s.Serve.Token, guarded))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { server.Send(w, "text/plain", []byte("ok\n")) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if s.metrics.Ready() != nil {
			server.Fail(w, http.StatusServiceUnavailable, "Kafka or the store has not answered")
		} else {
			server.Send(w, "text/plain", []byte("ok\n"))
		}
	})
	return mux
}

// latest looks at the results several times a second at most. If they fail, it
// goes on with the fit that it has.
func (s *service) latest(ctx context.Context) (*servedFit, error) {
	const freshFor = 200 * time.Millisecond
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.current != nil && time.Since(s.checked) < freshFor {
		return s.current, nil
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	entry, err := s.results.Latest(ctx)
	if err == nil && (s.current == nil || s.current.model.FitID() != entry.FitID) {
		err = s.load(ctx, entry.FitID)
	}
	if s.checked = time.Now(); err != nil && !errors.Is(err, sink.ErrNoFit) {
		s.log.Warn("the latest fit could not be read", "error", err)
	}
	if s.current == nil {
		return nil, err
	}
	return s.current, nil
}

func (s *service) load(ctx context.Context, id string) (err error) {
	f, m := &servedFit{}, &Manifest{}
	if f.model, err = ReadModel(ctx, s.results, id); err != nil {
		return err
	}
	err = readFitFile(ctx, s.results, id, "manifest.json", func(data []byte) error {
		f.manifest = data
		return decodeVersioned(data, m)
	})
	if err == nil {
		s.current = f
		s.metrics.Latest(m.Created, m.Parameters)
	}
	return err
}

func (s *service) withFit(handle func(http.ResponseWriter, *http.Request, *servedFit)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if f, err := s.latest(r.Context()); err == nil {
			handle(w, r, f)
		} else {
			server.Fail(w, http.StatusServiceUnavailable, "there is no fit to serve yet")
		}
	}
}

type scoreJSON struct {
	Segment       int                `json:"segment"`
	Probabilities map[string]float64 `json:"probabilities"`
	LifetimeValue *float64           `json:"lifetime_value"`
	Rewards       map[string]float64 `json:"rewards,omitempty"`
}

func scoreRows(w http.ResponseWriter, r *http.Request, f *servedFit) {
	const largestBody = 16 << 20
	var request struct {
		Rows []map[string]any `json:"rows"`
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, largestBody))
	decoder.UseNumber()
	err := decoder.Decode(&request)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		server.Fail(w, http.StatusRequestEntityTooLarge, "the body is over 16 MiB; send fewer rows")
		return
	} else if err != nil || request.Rows == nil {
		server.Fail(w, http.StatusBadRequest, `the body is JSON of the form {"rows": [{...}]}`)
		return
	}
	scores, actions := make([]scoreJSON, len(request.Rows)), f.model.Actions()
	for i, row := range request.Rows {
		scored, err := f.model.Score(row)
		if err != nil {
			server.Fail(w, http.StatusUnprocessableEntity, fmt.Sprintf("rows[%d]: %v", i, err))
			return
		}
		scores[i] = scoreJSON{Segment: scored.Segment, Probabilities: map[string]float64{}, Rewards: map[string]float64{}}
		for a, action := range actions {
			scores[i].Probabilities[action] = scored.Probabilities[a]
		}
		for a, reward := range scored.Rewards {
			scores[i].Rewards[actions[a]] = reward
		}
		if !math.IsNaN(scored.LifetimeValue) && !math.IsInf(scored.LifetimeValue, 0) {
			scores[i].LifetimeValue = &scored.LifetimeValue
		}
	}
	server.Reply(w, http.StatusOK, map[string]any{"fit_id": f.model.FitID(), "scores": scores})
}
