package benthos

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/sink"
)

func init() {
	spec := service.NewConfigSpec().
		Summary("Adds segment, p_<action>, lifetime_value and fit_id to each message.").
		Description("A message is a row of the panel, with a field for each input of the fit. One that cannot be scored passes on unchanged, flagged as failed.").
		Fields(
			service.NewStringField("results").Description("The directory or s3:// URL of the fits."),
			service.NewDurationField("refresh").Description("How often to look for a new fit.").Default("10s"),
		)
	service.MustRegisterProcessor("ddcflow_score", spec, newProcessor)
}

type processor struct {
	results *sink.Results
	refresh time.Duration
	log     *service.Logger

	mutex   sync.Mutex
	checked time.Time
	model   *ddcflow.Model
}

func newProcessor(conf *service.ParsedConfig, resources *service.Resources) (service.Processor, error) {
	p := &processor{log: resources.Logger()}
	location, err := conf.FieldString("results")
	if err != nil {
		return nil, err
	}
	if p.refresh, err = conf.FieldDuration("refresh"); err != nil {
		return nil, err
	}
	p.results, err = sink.Open(context.Background(), location)
	return p, err
}

// latest goes on with the fit that it has if the results cannot be read.
func (p *processor) latest(ctx context.Context) (*ddcflow.Model, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.model != nil && time.Since(p.checked) < p.refresh {
		return p.model, nil
	}
	entry, err := p.results.Latest(ctx)
	if err == nil && (p.model == nil || p.model.FitID() != entry.FitID) {
		var model *ddcflow.Model
		if model, err = ddcflow.ReadModel(ctx, p.results, entry.FitID); err == nil {
			p.model = model
		}
	}
	if p.checked = time.Now(); p.model == nil {
		return nil, err
	} else if err != nil {
		p.log.With("error", err).Warn("the latest fit could not be read; going on with the one before")
	}
	return p.model, nil
}

// find takes a dotted name as one key, or else as a path through nested objects.
func find(object map[string]any, name string) (any, bool) {
	if v, ok := object[name]; ok {
		return v, true
	}
	parent, rest, _ := strings.Cut(name, ".")
	if nested, ok := object[parent].(map[string]any); ok {
		return find(nested, rest)
	}
	return nil, false
}

func (p *processor) Process(ctx context.Context, m *service.Message) (service.MessageBatch, error) {
	model, err := p.latest(ctx)
	if err != nil {
		return nil, err
	}
	content, err := m.AsStructuredMut()
	object, ok := content.(map[string]any)
	if !ok {
		return nil, errors.Join(errors.New("the message is not a JSON object"), err)
	}
	row := map[string]any{}
	for _, in := range model.Inputs() {
		if v, ok := find(object, in.Name); ok {
			row[in.Name] = v
		}
	}
	scored, err := model.Score(row)
	if err != nil {
		return nil, err
	}
	object["segment"], object["fit_id"] = int64(scored.Segment), model.FitID()
	for a, action := range model.Actions() {
		object["p_"+action] = scored.Probabilities[a]
	}
	if !math.IsNaN(scored.LifetimeValue) {
		object["lifetime_value"] = scored.LifetimeValue
	}
	m.SetStructuredMut(object)
	return service.MessageBatch{m}, nil
}

func (p *processor) Close(context.Context) error { return nil }
