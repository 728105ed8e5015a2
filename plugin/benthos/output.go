package benthos

import (
	"context"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/ddcflow/ddcflow"
)

func init() {
	spec := service.NewConfigSpec().
		Summary("Writes JSON events to a ddcflow store.").
		Description("Each batch is one commit, acknowledged once it is durable. A bad message is set aside in the store, and acknowledged too.").
		Fields(
			service.NewStringField("config").Description("The ddcflow configuration file."),
			service.NewStringListField("set").Description("Overrides, as key.path=YAML.").Default([]string{}),
			service.NewStringField("stream").Description("A name for these events in the store.").Default("benthos"),
			service.NewBatchPolicyField("batching"),
		)
	service.MustRegisterBatchOutput("ddcflow", spec, newOutput)
}

type output struct {
	config *ddcflow.Config
	stream string
	log    *service.Logger
	feed   *ddcflow.Feed
}

func newOutput(conf *service.ParsedConfig, resources *service.Resources) (_ service.BatchOutput, policy service.BatchPolicy, inFlight int, err error) {
	o := &output{log: resources.Logger()}
	path, err := conf.FieldString("config")
	if err != nil {
		return nil, policy, 0, err
	}
	overrides, err := conf.FieldStringList("set")
	if err != nil {
		return nil, policy, 0, err
	}
	if o.config, err = ddcflow.LoadConfig(path, overrides...); err != nil {
		return nil, policy, 0, err
	}
	if o.stream, err = conf.FieldString("stream"); err != nil {
		return nil, policy, 0, err
	}
	// A fault in the configuration must end the stream, where Connect would be tried for ever.
	if err := o.Connect(context.Background()); ddcflow.IsConfigError(err) {
		return nil, policy, 0, err
	}
	if o.config.Panel.EventID == "" {
		o.log.Warn("panel.event_id is not set, so a batch that is sent again will count twice")
	}
	policy, err = conf.FieldBatchPolicy("batching")
	return o, policy, 1, err
}

func (o *output) Connect(ctx context.Context) (err error) {
	o.feed, err = ddcflow.OpenFeed(ctx, o.config, o.stream)
	return err
}

func (o *output) WriteBatch(ctx context.Context, batch service.MessageBatch) (err error) {
	messages := make([][]byte, len(batch))
	for i, m := range batch {
		if messages[i], err = m.AsBytes(); err != nil {
			return err
		}
	}
	rejected, err := o.feed.Append(ctx, messages)
	if err == nil && len(rejected) > 0 {
		o.log.With("count", len(rejected), "first", rejected[0].Error()).Warn("messages were set aside; `ddcflow rejected` lists them")
	}
	return err
}

func (o *output) Close(context.Context) error { return nil } // nothing is buffered
