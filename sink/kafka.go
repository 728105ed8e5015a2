package sink

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/broker"
	"github.com/ddcflow/ddcflow/internal/fault"
)

// KafkaOptions is the sink.kafka section of the configuration.
type KafkaOptions struct {
	Brokers []string     `yaml:"brokers"`
	Topic   string       `yaml:"topic,required"`
	TLS     *ingest.TLS  `yaml:"tls"`
	SASL    *ingest.SASL `yaml:"sasl"`
}

const cursorName = "delivered.json"

// cursor is the last entry of the log that Kafka has acknowledged.
type cursor struct {
	FormatVersion int `json:"format_version"`
	Number        int `json:"number"`
}

func (r *Results) pending(ctx context.Context) ([]Entry, error) {
	var sent cursor
	data, err := r.bucket.Read(ctx, cursorName)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	_ = json.Unmarshal(data, &sent) // without a cursor, all is sent again
	if last, err := r.Latest(ctx); err == nil && last.Number <= sent.Number {
		return nil, nil
	}
	log, err := r.Log(ctx)
	return slices.DeleteFunc(log, func(e Entry) bool { return e.Number <= sent.Number }), err
}

// Deliver sends the manifest of each entry in the log that has not been sent,
// in order and under one key. After a crash an entry may be sent twice; the
// headers fit_id, number and kind say which it is.
func (r *Results) Deliver(ctx context.Context, opts KafkaOptions, key string) error {
	entries, err := r.pending(ctx)
	if err != nil || len(entries) == 0 {
		return err
	}
	brokers := broker.Split(opts.Brokers)
	if len(brokers) == 0 {
		return fault.At("sink.kafka.brokers", "list at least one broker")
	}
	transport, err := broker.NewTransport("sink.kafka", []string{opts.Topic}, (*broker.TLS)(opts.TLS), (*broker.SASL)(opts.SASL))
	if err != nil {
		return err
	}
	defer transport.CloseIdleConnections()
	const largestManifest = 64 << 20 // the broker's own limit applies after compression
	writer := &kafka.Writer{
		Addr: kafka.TCP(brokers...), Topic: opts.Topic, Transport: transport, Balancer: kafka.Murmur2Balancer{},
		RequiredAcks: kafka.RequireAll, BatchSize: 1, BatchBytes: largestManifest, Compression: kafka.Gzip,
		MaxAttempts: 5, WriteTimeout: 10 * time.Second,
	}
	defer func() { _ = writer.Close() }() // every write has been waited for
	for _, e := range entries {
		manifest, err := r.Read(ctx, e.FitID, manifestName)
		if errors.Is(err, fs.ErrNotExist) { // pruned before a topic was set
			continue
		} else if err != nil {
			return err
		}
		err = writer.WriteMessages(ctx, kafka.Message{Key: []byte(key), Value: manifest, Headers: []kafka.Header{
			{Key: "fit_id", Value: []byte(e.FitID)}, {Key: "number", Value: []byte(strconv.Itoa(e.Number))}, {Key: "kind", Value: []byte(e.Kind)},
		}})
		if err != nil {
			return fmt.Errorf("send the fit %s to the topic %q: %w", e.FitID, opts.Topic, err)
		}
		data, _ := json.Marshal(cursor{formatVersion, e.Number}) // plain values
		if err := r.bucket.Replace(ctx, cursorName, data); err != nil {
			return err
		}
	}
	return nil
}
