package ddcflow

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/sink"
)

// The statuses of a fit.
const (
	Accepted = "accepted"
	Held     = "held"
)

// formatVersion is that of manifest.json and model.json.
const formatVersion = 1

// Manifest describes one fit. docs/results.md explains every field.
type Manifest struct {
	FormatVersion int       `json:"format_version"`
	FitID         string    `json:"fit_id"`
	Name          string    `json:"name"`
	Created       time.Time `json:"created"`
	Release       string    `json:"release"`
	Status        string    `json:"status"`
	Reasons       []string  `json:"reasons"` // why it is held
	Warnings      []string  `json:"warnings"`

	Converged     bool                 `json:"converged"`
	LogLikelihood float64              `json:"log_likelihood"`
	Method        string               `json:"method"`
	Discount      float64              `json:"discount"`
	StdErrors     string               `json:"std_errors"`
	Parameters    []estimate.Parameter `json:"parameters"`

	Events      int64          `json:"events"`
	OpenEvents  int64          `json:"open_events"`
	Rejected    int64          `json:"rejected"`
	Rows        int            `json:"rows"`
	Agents      int            `json:"agents"`
	AgentShare  float64        `json:"agent_share"`
	Vanished    int            `json:"vanished"`
	Ties        int            `json:"ties"`
	LeftOut     map[string]int `json:"left_out"`
	FirstPeriod string         `json:"first_period"`
	LastPeriod  string         `json:"last_period"`

	Segments    int                  `json:"segments"`
	Partition   discretize.Report    `json:"partition"`
	Diagnostics estimate.Diagnostics `json:"diagnostics"`
	// Contest has the held-out log-likelihood of a decision under each method
	// that discretize.method auto compared.
	Contest map[string]float64 `json:"held_out_by_method,omitempty"`
	// Previous is the fit that this one started from. Lead is this one's gain
	// over it in held-out log-likelihood, for each decision.
	Previous string   `json:"previous_fit_id,omitempty"`
	Lead     *float64 `json:"lead_over_previous,omitempty"`

	Files   []string           `json:"files,omitempty"`
	Offsets []Offset           `json:"offsets,omitempty"`
	Seconds map[string]float64 `json:"seconds"`
	Config  json.RawMessage    `json:"config"`
}

// Offset is where a fit's events end in one partition: the first that it lacks.
type Offset struct {
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	Offset    int64  `json:"offset"`
}

func encodeJSON(v any, indent string) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	err := encoder.Encode(v)
	return out.Bytes(), err
}

// decodeVersioned looks at the version first, since a later one may have any shape.
func decodeVersioned(data []byte, v any) error {
	var head struct {
		FormatVersion int `json:"format_version"`
	}
	if err := json.Unmarshal(data, &head); err != nil || head.FormatVersion < 1 {
		return errors.New("it is damaged, or no file of a fit")
	}
	if head.FormatVersion > formatVersion {
		return fmt.Errorf("it is in format version %d, and this release reads up to %d", head.FormatVersion, formatVersion)
	}
	return json.Unmarshal(data, v)
}

// ReadManifest returns the manifest of a stored fit, or with an empty id, of the latest.
func ReadManifest(ctx context.Context, results *sink.Results, id string) (*Manifest, error) {
	m := &Manifest{}
	return m, readFitFile(ctx, results, id, "manifest.json", func(data []byte) error { return decodeVersioned(data, m) })
}

func readFitFile(ctx context.Context, results *sink.Results, id, name string, decode func([]byte) error) error {
	if id == "" {
		latest, err := results.Latest(ctx)
		if err != nil {
			return err
		}
		id = latest.FitID
	}
	data, err := results.Read(ctx, id, name)
	if err == nil {
		err = decode(data)
	}
	if err != nil {
		return fmt.Errorf("%s of the fit %s: %w", name, id, err)
	}
	return nil
}

// stopwatch adds the time since its last lap to a stage.
type stopwatch struct {
	last    time.Time
	seconds map[string]float64
}

func newStopwatch() *stopwatch {
	return &stopwatch{time.Now(), map[string]float64{"ingest": 0, "features": 0, "discretize": 0, "estimate": 0, "sink": 0}}
}

func (s *stopwatch) lap(stage string) {
	now := time.Now()
	s.seconds[stage] += now.Sub(s.last).Round(time.Microsecond).Seconds()
	s.last = now
}
