// Package kafkatest gives tests a broker on loopback: one in this process, or
// Apache Kafka if DDCFLOW_TEST_KAFKA is set.
package kafkatest

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

// Apache reports whether the tests run on Apache Kafka.
func Apache() bool { return os.Getenv("DDCFLOW_TEST_KAFKA") != "" }

// Broker is a running broker.
type Broker struct {
	Address string

	dir, port, controller, properties string
	process                           *exec.Cmd
}

// FreePort returns a port on loopback that nothing listens on.
func FreePort() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return fmt.Sprint(l.Addr().(*net.TCPAddr).Port), l.Close()
}

// StartApache starts a broker with its data in dir. properties returns any
// further settings, given the two ports.
func StartApache(dir string, properties func(port, controller string) string) (b *Broker, err error) {
	b = &Broker{dir: dir}
	if b.port, err = FreePort(); err != nil {
		return nil, err
	}
	if b.controller, err = FreePort(); err != nil {
		return nil, err
	}
	b.Address = "127.0.0.1:" + b.port
	b.properties = "auto.create.topics.enable=false\ngroup.min.session.timeout.ms=500\nlog.cleaner.backoff.ms=300\n" +
		"log.cleaner.dedupe.buffer.size=8000000\nbroker.session.timeout.ms=2000\nbroker.heartbeat.interval.ms=300\n"
	if properties != nil {
		b.properties += properties(b.port, b.controller)
	}
	return b, b.Start()
}

// Start starts Apache Kafka again after Kill, and waits until it answers.
func (b *Broker) Start() error {
	output, err := os.Create(filepath.Join(b.dir, "output"))
	if err != nil {
		return err
	}
	defer func() { _ = output.Close() }() // the broker has its own copy
	b.process = exec.Command(filepath.Join(testkit.Root(), "scripts", "kafka"), b.dir, b.port, b.controller)
	b.process.Env, b.process.Stderr = append(os.Environ(), "KAFKA_PROPERTIES="+b.properties), output
	if err := b.process.Start(); err != nil {
		return err
	}
	client, err := kgo.NewClient(kgo.SeedBrokers(b.Address))
	if err != nil {
		return err
	}
	defer client.Close()
	for deadline := time.Now().Add(3 * time.Minute); time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		err = client.Ping(ctx)
		if cancel(); err == nil {
			return nil
		}
	}
	b.Kill()
	said, _ := os.ReadFile(output.Name())
	return fmt.Errorf("the broker did not start: %w\n%s", err, said)
}

// Kill ends Apache Kafka without warning.
func (b *Broker) Kill() {
	_ = b.process.Process.Kill() // it may have ended already
	_ = b.process.Wait()
}

var (
	shared      *Broker
	startShared = sync.OnceValue(func() error {
		dir, err := os.MkdirTemp("", "kafka")
		if err == nil {
			shared, err = StartApache(dir, nil)
		}
		return err
	})
	topics atomic.Int64
)

// Stop ends the broker that the tests of a package share. Call it from TestMain.
func Stop() {
	if shared != nil {
		shared.Kill()
		_ = os.RemoveAll(shared.dir) // it is in the temporary directory
	}
}

// New returns a broker for one test.
func New(t testing.TB) *Broker {
	t.Helper()
	if Apache() {
		testkit.Do(t, startShared())
		return shared
	}
	return &Broker{Address: Fake(t, kfake.NumBrokers(1)).ListenAddrs()[0]}
}

// Fake returns a cluster in this process.
func Fake(t testing.TB, opts ...kfake.Opt) *kfake.Cluster {
	t.Helper()
	cluster := testkit.Must(kfake.NewCluster(append(opts, kfake.GroupMinSessionTimeout(500*time.Millisecond))...))(t)
	t.Cleanup(cluster.Close)
	return cluster
}

// Name returns a name for a topic or a group that no other test has.
func Name(stem string) string { return fmt.Sprint(stem, "-", topics.Add(1)) }

// Client returns a client that sends each record to the partition it names.
func (b *Broker) Client(t testing.TB, opts ...kgo.Opt) *kgo.Client {
	t.Helper()
	opts = append(opts, kgo.SeedBrokers(b.Address), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.MetadataMinAge(50*time.Millisecond), kgo.UnknownTopicRetries(50))
	client := testkit.Must(kgo.NewClient(opts...))(t)
	t.Cleanup(client.Close)
	return client
}

// Create makes a topic. settings are names and values in turn.
func (b *Broker) Create(t testing.TB, topic string, partitions int, settings ...string) string {
	t.Helper()
	request, spec := kmsg.NewPtrCreateTopicsRequest(), kmsg.CreateTopicsRequestTopic{Topic: topic, NumPartitions: int32(partitions), ReplicationFactor: 1}
	for i := 0; i < len(settings); i += 2 {
		spec.Configs = append(spec.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: settings[i], Value: &settings[i+1]})
	}
	request.Topics = append(request.Topics, spec)
	testkit.Do(t, kerr.ErrorForCode(testkit.Must(request.RequestWith(t.Context(), b.Client(t)))(t).Topics[0].ErrorCode))
	b.Send(t, topic, 0) // waits until the broker knows it
	return topic
}

// Send writes messages to one partition.
func (b *Broker) Send(t testing.TB, topic string, partition int, values ...string) {
	t.Helper()
	client := b.Client(t)
	defer client.Close()
	Eventually(t, "the topic "+topic, func() bool {
		request := kmsg.NewPtrMetadataRequest()
		request.Topics = []kmsg.MetadataRequestTopic{{Topic: &topic}}
		response, err := request.RequestWith(t.Context(), client)
		return err == nil && len(response.Topics[0].Partitions) > partition
	})
	testkit.Do(t, client.ProduceSync(t.Context(), Records(topic, partition, values...)...).FirstErr())
}

// Records wraps messages for one partition.
func Records(topic string, partition int, values ...string) []*kgo.Record {
	records := make([]*kgo.Record, len(values))
	for i, value := range values {
		records[i] = &kgo.Record{Topic: topic, Partition: int32(partition), Value: []byte(value)}
	}
	return records
}

// Delete removes a topic.
func (b *Broker) Delete(t testing.TB, topic string) {
	t.Helper()
	request := kmsg.NewPtrDeleteTopicsRequest()
	request.TopicNames, request.Topics = []string{topic}, []kmsg.DeleteTopicsRequestTopic{{Topic: &topic}}
	testkit.Do(t, kerr.ErrorForCode(testkit.Must(request.RequestWith(t.Context(), b.Client(t)))(t).Topics[0].ErrorCode))
}

// Expire removes the records of a topic's first partition before an offset.
func (b *Broker) Expire(t testing.TB, topic string, before int64) {
	t.Helper()
	request := kmsg.NewPtrDeleteRecordsRequest()
	request.Topics = []kmsg.DeleteRecordsRequestTopic{{Topic: topic, Partitions: []kmsg.DeleteRecordsRequestTopicPartition{{Offset: before}}}}
	testkit.Do(t, kerr.ErrorForCode(testkit.Must(request.RequestWith(t.Context(), b.Client(t)))(t).Topics[0].Partitions[0].ErrorCode))
}

// Grow gives a topic more partitions.
func (b *Broker) Grow(t testing.TB, topic string, partitions int) {
	t.Helper()
	request := kmsg.NewPtrCreatePartitionsRequest()
	request.Topics = []kmsg.CreatePartitionsRequestTopic{{Topic: topic, Count: int32(partitions)}}
	testkit.Do(t, kerr.ErrorForCode(testkit.Must(request.RequestWith(t.Context(), b.Client(t)))(t).Topics[0].ErrorCode))
}

// Eventually waits for a condition. Its deadline only ends a test that hangs.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
