package ingest_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestMain(m *testing.M) {
	defer kafkatest.Stop()
	m.Run()
}

// ledger is a store in memory of the field n of each event.
type ledger struct {
	sync.Mutex
	opts      ingest.KafkaOptions
	positions map[ingest.Partition]ingest.Position
	entries   []string
}

func newLedger(address string, topics ...string) *ledger {
	return &ledger{positions: map[ingest.Partition]ingest.Position{}, opts: ingest.KafkaOptions{
		Brokers: []string{address}, Topics: topics, Group: kafkatest.Name("group"), CommitEvery: 50 * time.Millisecond, SessionTimeout: 3 * time.Second,
	}}
}

type ledgerPage struct {
	*ledger
	partition  ingest.Partition
	start, end ingest.Position
	added      []string
}

func (p *ledgerPage) Position() (ingest.Position, error) {
	p.Lock()
	defer p.Unlock()
	p.start = p.positions[p.partition]
	return p.start, nil
}

func (p *ledgerPage) Add(b *ingest.Batch) error {
	for row := range int(b.Record.NumRows()) {
		p.added = append(p.added, b.Record.Column(0).ValueStr(row))
	}
	for _, r := range b.Rejected {
		p.added = append(p.added, fmt.Sprintf("bad@%d:%s", r.Offset, r.Value))
	}
	if p.end = b.End; b.Loss != "" {
		p.added = append(p.added, "loss")
	}
	return nil
}

func (p *ledgerPage) Commit() error {
	p.Lock()
	defer p.Unlock()
	if p.positions[p.partition] == p.start {
		p.positions[p.partition], p.entries = p.end, append(p.entries, p.added...)
	}
	p.added = nil
	return nil
}

func (l *ledger) String() string {
	l.Lock()
	defer l.Unlock()
	return strings.Join(slices.Sorted(slices.Values(l.entries)), " ")
}

func (l *ledger) consume(ctx context.Context, drain bool) error {
	k, err := ingest.DialKafka(ctx, l.opts, nil)
	if err != nil {
		return err
	}
	defer k.Close()
	opts := ingest.ConsumeOptions{Fields: []string{"n"}, Open: func(p ingest.Partition) (ingest.Committer, error) { return &ledgerPage{ledger: l, partition: p}, nil }}
	if drain {
		if opts.Until, err = k.Ends(ctx); err != nil {
			return err
		}
	}
	return k.Consume(ctx, opts)
}

func (l *ledger) drains(t *testing.T, want string) {
	t.Helper()
	if err := l.consume(t.Context(), true); err != nil || l.String() != want {
		t.Fatalf("got %q (%v), want %q", l, err, want)
	}
}

// follow consumes until the test ends, and returns a function that waits for some content.
func (l *ledger) follow(t *testing.T) func(want string) {
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := l.consume(ctx, false); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() { stop(); running.Wait() })
	return func(want string) {
		t.Helper()
		kafkatest.Eventually(t, want, func() bool { return l.String() == want || t.Failed() })
	}
}

func numberedEvents(numbers ...int) (values []string) {
	for _, n := range numbers {
		values = append(values, fmt.Sprintf(`{"n":%d,"filler":"%s"}`, n, strings.Repeat("x", 500)))
	}
	return values
}

func TestKafkaSetsBadMessagesAsideAndResumes(t *testing.T) {
	b := kafkatest.New(t)
	first, second := b.Create(t, kafkatest.Name("a"), 2), b.Create(t, kafkatest.Name("b"), 3)
	b.Send(t, first, 1, `{"n":1}`, `{"n":`, `{"n":2}`)
	b.Send(t, second, 2, `[3]`)
	l := newLedger(b.Address, first, second)
	l.drains(t, `1 2 bad@0:[3] bad@1:{"n":`)
	b.Send(t, first, 1, `{"n":3}`)
	l.drains(t, `1 2 3 bad@0:[3] bad@1:{"n":`)
}

func TestKafkaReadsOnlyCommittedTransactions(t *testing.T) {
	b := kafkatest.New(t)
	topic := b.Create(t, kafkatest.Name("t"), 1)
	one, other := b.Client(t, kgo.TransactionalID(kafkatest.Name("one"))), b.Client(t, kgo.TransactionalID(kafkatest.Name("other")))
	begin := func(c *kgo.Client, numbers ...int) {
		testkit.Do(t, c.BeginTransaction())
		testkit.Do(t, c.ProduceSync(t.Context(), kafkatest.Records(topic, 0, numberedEvents(numbers...)...)...).FirstErr())
	}
	begin(one, 91, 92)
	begin(other, 1)
	b.Send(t, topic, 0, `{"n":2}`)
	testkit.Do(t, one.EndTransaction(t.Context(), kgo.TryAbort))
	begin(one, 3)
	testkit.Do(t, other.EndTransaction(t.Context(), kgo.TryCommit))
	testkit.Do(t, one.EndTransaction(t.Context(), kgo.TryCommit))
	begin(other, 93)
	l := newLedger(b.Address, topic)
	kafkatest.Eventually(t, "the markers", func() bool { return l.consume(t.Context(), true) == nil && len(l.String()) >= len("1 2 3") })
	l.drains(t, "1 2 3") // the open transaction holds nothing up
	testkit.Do(t, other.EndTransaction(t.Context(), kgo.TryAbort))
	b.Send(t, topic, 0, `{"n":4}`)
	l.follow(t)("1 2 3 4")
}

func TestKafkaReadsEveryCodec(t *testing.T) {
	b := kafkatest.New(t)
	topic := b.Create(t, kafkatest.Name("t"), 1)
	for n, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
		testkit.Do(t, b.Client(t, kgo.ProducerBatchCompression(codec)).ProduceSync(t.Context(), kafkatest.Records(topic, 0, numberedEvents(n, n)...)...).FirstErr())
	}
	newLedger(b.Address, topic).drains(t, "0 0 1 1 2 2 3 3 4 4")
}

func TestKafkaStepsOverWhatCompactionLeaves(t *testing.T) {
	if !kafkatest.Apache() {
		t.Skip("it needs the log cleaner of Apache Kafka; set DDCFLOW_TEST_KAFKA")
	}
	b := kafkatest.New(t)
	topic := b.Create(t, kafkatest.Name("t"), 1, "cleanup.policy", "compact", "segment.ms", "50", "min.cleanable.dirty.ratio", "0.001")
	send := func(keys string, n int) { // each from a producer of its own, whose last batch stays even when it is empty
		records := kafkatest.Records(topic, 0, numberedEvents(slices.Repeat([]int{n}, len(keys))...)...)
		for i := range records {
			records[i].Key = []byte(keys[i : i+1])
		}
		testkit.Do(t, b.Client(t, kgo.ProducerLinger(50*time.Millisecond)).ProduceSync(t.Context(), records...).FirstErr())
	}
	for n, keys := range []string{"abc", "bc", "bc", "bcd", "bc"} {
		send(keys, n)
	}
	kafkatest.Eventually(t, "compaction", func() bool {
		send("z", 9)
		l := newLedger(b.Address, topic)
		testkit.Do(t, l.consume(t.Context(), true))
		return strings.HasPrefix(l.String(), "0 3 4 4 9")
	})
}

func TestKafkaWaitsForATopicAndNoticesNewPartitions(t *testing.T) {
	b := kafkatest.New(t)
	topic := kafkatest.Name("t")
	l := newLedger(b.Address, topic)
	if err := l.consume(t.Context(), true); err == nil || !strings.Contains(err.Error(), topic+`" (source.kafka.topics) does not exist`) {
		t.Fatalf("a drain gave %v", err)
	}
	await := l.follow(t)
	b.Send(t, b.Create(t, topic, 1), 0, `{"n":1}`)
	await("1")
	b.Grow(t, topic, 3)
	b.Send(t, topic, 2, `{"n":2}`)
	await("1 2")
}

func TestKafkaFollowsALeaderThatMoves(t *testing.T) {
	cluster := kafkatest.Fake(t, kfake.NumBrokers(3), kfake.SeedTopics(1, "t"))
	b := &kafkatest.Broker{Address: cluster.ListenAddrs()[0]}
	await := newLedger(b.Address, "t").follow(t)
	for node, want := range []string{"0", "0 1", "0 1 2"} {
		testkit.Do(t, cluster.MoveTopicPartition("t", 0, int32(node)))
		b.Send(t, "t", 0, numberedEvents(node)...)
		await(want)
	}
}

func TestKafkaStopsWhenRecordsAreLost(t *testing.T) {
	b := kafkatest.New(t)
	recreate := func(t *testing.T, topic string, numbers ...int) {
		b.Delete(t, topic)
		b.Send(t, b.Create(t, topic, 1), 0, numberedEvents(numbers...)...)
	}
	for want, c := range map[string]struct {
		lose  func(t *testing.T, topic string)
		after string
	}{
		"offsets 3 to 4 expired": {func(t *testing.T, topic string) {
			b.Send(t, topic, 0, numberedEvents(4, 5, 6)...)
			b.Expire(t, topic, 5)
		}, "2 3 6 loss"},
		"now ends at 1: the topic was recreated": {func(t *testing.T, topic string) { recreate(t, topic, 7) }, "2 3 7 loss"},
		"another record at offset 2":             {func(t *testing.T, topic string) { recreate(t, topic, 6, 7, 8, 9) }, "2 3 6 7 8 9 loss"},
	} {
		t.Run(want, func(t *testing.T) {
			topic := b.Create(t, kafkatest.Name("t"), 1)
			b.Send(t, topic, 0, numberedEvents(1, 2, 3)...)
			b.Expire(t, topic, 1) // before the first read, that is no loss
			l := newLedger(b.Address, topic)
			l.drains(t, "2 3")
			c.lose(t, topic)
			for _, drain := range []bool{true, false} {
				if err := fmt.Sprint(l.consume(t.Context(), drain)); !strings.Contains(err, want) || !strings.Contains(err, "source.kafka.on_data_loss") {
					t.Fatalf("got %s", err)
				}
			}
			l.opts.OnDataLoss = "continue"
			l.drains(t, c.after)
		})
	}
}
