package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/listoffsets"

	"github.com/ddcflow/ddcflow/internal/broker"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/schema"
)

const (
	requestTimeout = 15 * time.Second
	dialPatience   = 5 * time.Second  // for a first answer from any broker
	patience       = 60 * time.Second // with an outage, where there is no waiting for ever
	retryPause     = 250 * time.Millisecond
)

// KafkaOptions is the source.kafka section of the configuration.
type KafkaOptions struct {
	Brokers []string `yaml:"brokers"`
	Topics  []string `yaml:"topics"`
	Group   string   `yaml:"group"`
	// CommitEvery is the longest that events are buffered. The default is 5s.
	CommitEvery time.Duration `yaml:"commit_every"`
	// SessionTimeout is how long the group waits for a silent member before it
	// moves that member's partitions. The default is 10s.
	SessionTimeout time.Duration `yaml:"session_timeout"`
	// OnDataLoss is fail, the default, or continue: what to do when records
	// expired before they were read, or a topic was recreated.
	OnDataLoss string `yaml:"on_data_loss"`
	TLS        *TLS   `yaml:"tls"`
	SASL       *SASL  `yaml:"sasl"`

	SchemaRegistry *SchemaRegistry `yaml:"schema_registry"`
	// Fields says, for a topic or for "*", where a field comes from: another
	// field, or $key, $integer_key, $timestamp, $topic or a field of $key or $change.
	Fields map[string]map[string]string `yaml:"fields"`
	// Deletes is skip or read: what to do with a row that Debezium reports as
	// deleted. By default it is rejected.
	Deletes string `yaml:"deletes"`
}

// TLS encrypts connections. Its zero value trusts the system's authorities.
type TLS struct {
	CA         string `yaml:"ca,path"`   // a PEM file of authorities to trust instead
	Cert       string `yaml:"cert,path"` // with Key, the client's own certificate
	Key        string `yaml:"key,path"`
	ServerName string `yaml:"server_name"`
}

// SASL authenticates connections.
type SASL struct {
	Mechanism string `yaml:"mechanism"` // plain, scram-sha-256 or scram-sha-512
	Username  string `yaml:"username"`
	Password  string `yaml:"password,secret"`
}

// Partition names one partition of a topic.
type Partition struct {
	Topic string
	ID    int
}

func (p Partition) String() string { return fmt.Sprintf("%s[%d]", p.Topic, p.ID) }

// ErrNoTopic is wrapped by errors about a topic that does not exist.
var ErrNoTopic = errors.New("does not exist")

// Kafka is a connection to a cluster. It is safe for concurrent use.
type Kafka struct {
	opts      KafkaOptions
	log       *slog.Logger
	transport *kafka.Transport
	client    *kafka.Client
	registry  *schema.Registry // may be nil
}

// DialKafka connects to the brokers, and fails if none answers within a few
// seconds. A nil log discards.
func DialKafka(ctx context.Context, opts KafkaOptions, log *slog.Logger) (*Kafka, error) {
	brokers := broker.Split(opts.Brokers)
	switch {
	case len(brokers) == 0:
		return nil, fault.At("source.kafka.brokers", "list at least one broker")
	case len(opts.Topics) == 0:
		return nil, fault.At("source.kafka.topics", "list at least one topic")
	case opts.Group == "":
		return nil, fault.At("source.kafka.group", "name the consumer group")
	}
	opts.Brokers, opts.Topics = brokers, slices.Compact(slices.Sorted(slices.Values(opts.Topics)))
	opts.CommitEvery = cmp.Or(opts.CommitEvery, 5*time.Second)
	opts.SessionTimeout = cmp.Or(opts.SessionTimeout, 10*time.Second)
	registry, err := opts.SchemaRegistry.client()
	if err := cmp.Or(err, opts.checkDecoding(), fault.OneOf("source.kafka.on_data_loss", opts.OnDataLoss, "fail", "continue")); err != nil {
		return nil, err
	}
	transport, err := broker.NewTransport("source.kafka", opts.Topics, (*broker.TLS)(opts.TLS), (*broker.SASL)(opts.SASL))
	if err != nil {
		return nil, err
	}
	k := &Kafka{opts: opts, log: cmp.Or(log, slog.New(slog.DiscardHandler)), transport: transport, registry: registry}
	k.client = &kafka.Client{Addr: kafka.TCP(brokers...), Transport: k.transport, Timeout: dialPatience}
	err = retry(ctx, dialPatience, func() error {
		_, err := k.client.Metadata(ctx, &kafka.MetadataRequest{Topics: opts.Topics})
		return brokerError(err)
	})
	if err != nil {
		if k.Close(); errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
			err = fmt.Errorf("%w; a broker hangs up like this if it expects other tls or sasl settings", err)
		}
		return nil, fmt.Errorf("cannot reach a Kafka broker at %s (source.kafka.brokers): %w", strings.Join(brokers, ", "), err)
	}
	return k, nil
}

// Close releases the connections.
func (k *Kafka) Close() {
	if k.transport.CloseIdleConnections(); k.registry != nil {
		k.registry.Close()
	}
}

// Ends returns, for every partition of the topics, the offset up to which a
// read-committed consumer can read now.
func (k *Kafka) Ends(ctx context.Context) (map[Partition]int64, error) {
	var ends map[Partition]int64
	err := retry(ctx, patience, func() error {
		partitions, err := k.partitions(ctx)
		if err == nil {
			ends, err = k.offsets(ctx, partitions, kafka.LastOffset)
		}
		return err
	})
	return ends, err
}

func (k *Kafka) partitions(ctx context.Context) ([]Partition, error) {
	metadata, err := k.client.Metadata(ctx, &kafka.MetadataRequest{Topics: k.opts.Topics})
	if err != nil {
		return nil, fmt.Errorf("list partitions: %w", err)
	}
	var partitions []Partition
	for _, topic := range metadata.Topics {
		switch {
		case errors.Is(topic.Error, kafka.UnknownTopicOrPartition):
			return nil, permanent{fmt.Errorf("the topic %q (source.kafka.topics) %w", topic.Name, ErrNoTopic)}
		case topic.Error != nil:
			return nil, fmt.Errorf("topic %q: %w", topic.Name, brokerError(topic.Error))
		}
		for _, p := range topic.Partitions {
			partitions = append(partitions, Partition{topic.Name, p.ID})
		}
	}
	return partitions, nil
}

func (k *Kafka) fetch(ctx context.Context, p Partition, offset, until int64) (broker.Fetched, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	got, err := broker.Fetch(ctx, k.client, p.Topic, p.ID, offset, until)
	return got, brokerError(err)
}

// offsets asks for kafka.FirstOffset or kafka.LastOffset of each partition.
func (k *Kafka) offsets(ctx context.Context, partitions []Partition, which int64) (map[Partition]int64, error) {
	request := &listoffsets.Request{ReplicaID: -1, IsolationLevel: int8(kafka.ReadCommitted)}
	for _, p := range partitions {
		request.Topics = append(request.Topics, listoffsets.RequestTopic{
			Topic:      p.Topic,
			Partitions: []listoffsets.RequestPartition{{Partition: int32(p.ID), CurrentLeaderEpoch: -1, Timestamp: which}},
		})
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	response, err := k.transport.RoundTrip(ctx, k.client.Addr, request)
	if err != nil {
		return nil, fmt.Errorf("list offsets: %w", err)
	}
	offsets := map[Partition]int64{}
	for _, topic := range response.(*listoffsets.Response).Topics {
		for _, answer := range topic.Partitions {
			p := Partition{topic.Topic, int(answer.Partition)}
			if answer.ErrorCode != 0 {
				return nil, fmt.Errorf("list offsets of %s: %w", p, brokerError(kafka.Error(answer.ErrorCode)))
			}
			offsets[p] = answer.Offset
		}
	}
	if len(offsets) != len(partitions) {
		return nil, fmt.Errorf("list offsets: the brokers answered for %d of %d partitions", len(offsets), len(partitions))
	}
	return offsets, nil
}

// permanent marks an error that trying again will not mend.
type permanent struct{ error }

func (p permanent) Unwrap() error { return p.error }

func isPermanent(err error) bool {
	_, ok := errors.AsType[permanent](err)
	return ok
}

// brokerError marks the answers that only an operator can change.
func brokerError(err error) error {
	for _, code := range []kafka.Error{
		kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed, kafka.SASLAuthenticationFailed,
		kafka.InvalidTopic, kafka.InvalidGroupId, kafka.InvalidSessionTimeout, kafka.InconsistentGroupProtocol,
		kafka.UnsupportedVersion, kafka.UnsupportedSASLMechanism, kafka.UnsupportedCompressionType,
	} {
		if errors.Is(err, code) {
			return permanent{err}
		}
	}
	return err
}

// retry calls f until it succeeds, fails for good, or has failed for too long.
func retry(ctx context.Context, limit time.Duration, f func() error) error {
	for start := time.Now(); ; {
		err := f()
		if err == nil || isPermanent(err) || time.Since(start) > limit || !pause(ctx, retryPause) {
			return err
		}
	}
}

// pause waits, and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// outage follows a run of failures, so that it is logged now and then rather
// than on every try.
type outage struct{ since, logged time.Time }

// failed returns err if it is time to give up, and nil to try again.
func (o *outage) failed(log *slog.Logger, err error, forever bool) error {
	now := time.Now()
	if o.since.IsZero() {
		// A leader election or a new coordinator passes without a word.
		o.since, o.logged = now, now.Add(-25*time.Second)
	}
	if isPermanent(err) || !forever && now.Sub(o.since) > patience {
		return err
	}
	if now.Sub(o.logged) > 30*time.Second {
		o.logged = now
		log.Warn("reading is held up; trying again", "error", err, "for", now.Sub(o.since).Round(time.Second))
	}
	return nil
}
