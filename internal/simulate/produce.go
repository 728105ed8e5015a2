package simulate

import (
	"context"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
)

// Produce sends events to their topics, keyed by agent, and waits for them.
func Produce(ctx context.Context, brokers []string, events []Event) error {
	transport := &kafka.Transport{}
	defer transport.CloseIdleConnections()
	writer := &kafka.Writer{
		Addr: kafka.TCP(brokers...), Transport: transport, Balancer: kafka.Murmur2Balancer{}, RequiredAcks: kafka.RequireAll,
		BatchSize: 2000, BatchTimeout: 5 * time.Millisecond, AllowAutoTopicCreation: true, MaxAttempts: 20,
	}
	defer func() { _ = writer.Close() }() // every write has been waited for
	messages := make([]kafka.Message, len(events))
	for i, e := range events {
		messages[i] = kafka.Message{Topic: e.Topic, Key: []byte(e.Agent), Value: e.Value}
	}
	// A topic that is created on first use is unknown for a moment.
	err := writer.WriteMessages(ctx, messages...)
	for try := 0; try < 20 && err == kafka.UnknownTopicOrPartition; try++ { //nolint:errorlint // only before anything was sent is it bare
		time.Sleep(500 * time.Millisecond)
		err = writer.WriteMessages(ctx, messages...)
	}
	if err != nil {
		return fmt.Errorf("send events to %v: %w", brokers, err)
	}
	return nil
}
