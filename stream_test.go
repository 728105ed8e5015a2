package ddcflow_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/blob/blobtest"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
	"github.com/ddcflow/ddcflow/sink"
)

// onKafka returns a copy of a configuration that reads two new topics: billing
// with 2 partitions and usage with 3.
func onKafka(t *testing.T, b *kafkatest.Broker, c *ddcflow.Config) *ddcflow.Config {
	streamed := *c
	streamed.Source.Files, streamed.Refit.Every = nil, 50*time.Millisecond
	streamed.Source.Kafka = &ingest.KafkaOptions{
		Brokers: []string{b.Address}, Group: kafkatest.Name("group"), CommitEvery: 50 * time.Millisecond, SessionTimeout: 3 * time.Second,
		Topics: []string{b.Create(t, kafkatest.Name("billing"), 2), b.Create(t, kafkatest.Name("usage"), 3)},
	}
	return &streamed
}

// send spreads events over partitions without regard to their agents.
func send(t *testing.T, b *kafkatest.Broker, c *ddcflow.Config, events []simulate.Event) {
	t.Helper()
	var records []*kgo.Record
	for i, e := range events {
		topic := slices.Index([]string{simulate.Billing, simulate.Usage}, e.Topic)
		records = append(records, kafkatest.Records(c.Source.Kafka.Topics[topic], i%(2+topic), string(e.Value))...)
	}
	testkit.Do(t, b.Client(t).ProduceSync(t.Context(), records...).FirstErr())
}

func eventsOf(s simulate.Stream) (all []simulate.Event) {
	for _, events := range s.ByMonth() {
		all = append(all, events...)
	}
	return all
}

func drain(t *testing.T, c *ddcflow.Config, role string) (last *ddcflow.Manifest) {
	t.Helper()
	testkit.Do(t, ddcflow.Run(t.Context(), c, ddcflow.RunOptions{Drain: true, Role: role, OnFit: func(m *ddcflow.Manifest) { last = m }}))
	return last
}

// running is a Run in the background.
type running struct {
	t *testing.T
	sync.Mutex
	last    *ddcflow.Manifest
	address string
	stop    func()
}

func startRun(t *testing.T, c *ddcflow.Config, role string) *running {
	ctx, cancel := context.WithCancel(t.Context())
	var done sync.WaitGroup
	r := &running{t: t, stop: func() { cancel(); done.Wait() }}
	c.Serve.Address = "127.0.0.1:0"
	done.Go(func() {
		err := ddcflow.Run(ctx, c, ddcflow.RunOptions{
			Role:    role,
			OnFit:   func(m *ddcflow.Manifest) { r.Lock(); r.last = m; r.Unlock() },
			OnServe: func(address string) { r.Lock(); r.address = address; r.Unlock() },
		})
		if err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.stop)
	return r
}

func (r *running) await(what string, holds func() bool) {
	r.t.Helper()
	kafkatest.Eventually(r.t, what, func() bool {
		r.Lock()
		defer r.Unlock()
		if r.t.Failed() {
			r.t.FailNow()
		}
		return holds()
	})
}

func (r *running) url() string {
	r.await("the server", func() bool { return r.address != "" })
	return "http://" + r.address
}

func TestKafkaDrainEqualsAFitOnFiles(t *testing.T) {
	stream, b := subscribers(4000, 16), kafkatest.New(t)
	files := subscriptions(t, stream)
	want, events := fitted(t, files), eventsOf(stream)
	for k, truth := range append(stream.Value[:], stream.Price[0], stream.Tenure) {
		testkit.Near(t, want.Parameters[k].Name, want.Parameters[k].Estimate, truth, 3*want.Parameters[k].StdError)
	}
	events = append(events, events[:1000]...) // sent twice
	events = append(events, simulate.Event{Topic: simulate.Usage, Value: []byte("not JSON")}, simulate.Event{Topic: simulate.Billing, Value: []byte(`{"user_id":"u1"}`)})
	study.Random(0, 0).Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	straight := isolated(t, onKafka(t, b, files))
	restarted := isolated(t, new(*straight))
	location := blobtest.S3(t)
	restarted.Store, restarted.Results = location("state"), location("results")

	send(t, b, straight, events[:len(events)/2])
	drain(t, restarted, ddcflow.RoleIngest)
	send(t, b, straight, events[len(events)/2:])
	for name, c := range map[string]*ddcflow.Config{"in one go": straight, "after a restart, on S3": restarted} {
		got := drain(t, c, ddcflow.RoleAll)
		if !reflect.DeepEqual(got.Parameters, want.Parameters) || got.Events != want.Events || got.Rejected != 2 || len(got.Offsets) != 5 {
			t.Errorf("%s: %d events, %d rejected, %v\nwant %d events, %v", name, got.Events, got.Rejected, got.Parameters, want.Events, want.Parameters)
		}
		if rejected := testkit.Must(ddcflow.Rejected(t.Context(), c))(t); panelOf(t, c) != panelOf(t, files) || len(rejected) != 2 || string(rejected[1].Value) != "not JSON" {
			t.Errorf("%s: the panel differs, or the rejected messages do: %v", name, rejected)
		}
	}
}

// A worker folds the commit after a large one in the same memory.
func TestKafkaLargeCommitsGiveThePanelOfTheFiles(t *testing.T) {
	stream, b := subscribers(3000, 2), kafkatest.New(t)
	events := eventsOf(stream)
	study.Random(0, 0).Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	var lines []byte
	for i, e := range events {
		noise := make([]byte, 1500) // a long id that the producer cannot compress
		testkit.Must(rand.NewChaCha8(sha256.Sum256([]byte(e.Agent))).Read(noise))(t)
		events[i].Value = bytes.Replace(e.Value, []byte(`"user_id":"`), fmt.Appendf(nil, `"user_id":"u%x`, noise), 1)
		lines = append(append(lines, events[i].Value...), '\n')
	}
	files := subscriptions(t, stream)
	files.Source.Files = []string{filepath.Join(t.TempDir(), "events.ndjson")}
	testkit.Do(t, os.WriteFile(files.Source.Files[0], lines, 0o600))
	streamed := onKafka(t, b, files)
	streamed.Source.Kafka.CommitEvery = time.Nanosecond // so each fetch is a commit
	send(t, b, streamed, events)
	for _, id := range []string{"event_id", ""} {
		c := isolated(t, new(*streamed))
		c.Panel.EventID, files.Panel.EventID = id, id
		if drain(t, c, ddcflow.RoleIngest); panelOf(t, c) != panelOf(t, files) {
			t.Errorf("with event_id %q, the panel differs", id)
		}
		large := 0
		for _, path := range testkit.Must(filepath.Glob(filepath.Join(c.Store, "commits", "*", "*")))(t) {
			large += int(min(testkit.Must(os.Stat(path))(t).Size()>>20, 1))
		}
		if large < 10 { // two for each partition
			t.Errorf("only %d commits are large", large)
		}
	}
}

// light makes refits cheap, for tests of when they happen.
var light = []string{oneSegment, "pricing=null", "estimate.diagnostics=basic", "gate.min_rows=0"}

func monthsOf(s simulate.Stream, topic string, from, to int) (picked []simulate.Event) {
	for month, events := range s.ByMonth() {
		if month >= from && month < to {
			picked = append(picked, slices.DeleteFunc(events, func(e simulate.Event) bool { return topic != "" && e.Topic != topic })...)
		}
	}
	return picked
}

func TestKafkaPeriodsCloseByTheWatermark(t *testing.T) {
	stream, b := subscribers(600, 12), kafkatest.New(t)
	c := onKafka(t, b, subscriptions(t, stream, light...))
	b.Grow(t, c.Source.Kafka.Topics[1], 4) // the last stays idle
	sent := 0
	r := startRun(t, c, ddcflow.RoleAll)
	expect := func(events []simulate.Event, lastPeriod string) (m *ddcflow.Manifest) {
		t.Helper()
		send(t, b, c, events)
		sent += len(events)
		r.await(lastPeriod, func() bool {
			m = r.last
			return m != nil && m.Events+m.Rejected == int64(sent) && m.LastPeriod >= lastPeriod
		})
		if m.LastPeriod != lastPeriod {
			t.Fatalf("the fit reaches %s, want %s", m.LastPeriod, lastPeriod)
		}
		return m
	}
	first := expect(monthsOf(stream, "", 0, 5), "2023-04-01")

	// A backfill of one topic closes nothing, and says which topic holds it up.
	if m := expect(monthsOf(stream, simulate.Usage, 5, 12), "2023-04-01"); !says(m.Warnings, c.Source.Kafka.Topics[0]+" is stalled") || m.Rows != first.Rows {
		t.Errorf("%d rows, warnings %q", m.Rows, m.Warnings)
	}
	billing := func(id, at string) []simulate.Event {
		return []simulate.Event{{Topic: simulate.Billing, Value: fmt.Appendf(nil,
			`{"event_id":%q,"user_id":%[1]q,"ts":%q,"action":"cancel","price":10,"signup":"2023-01-01"}`, id, at)}}
	}
	if m := expect(billing("future", "2200-01-01"), "2023-04-01"); m.Rejected != 1 {
		t.Errorf("%d were rejected", m.Rejected)
	}
	if m := expect(billing("late", "2023-02-02"), "2023-04-01"); m.Rows != first.Rows+1 {
		t.Errorf("the late event made %d rows of %d", m.Rows, first.Rows)
	}
	expect(billing("within lateness", "2023-06-03"), "2023-04-01")
	expect(billing("past lateness", "2023-06-05"), "2023-05-01")
	expect(monthsOf(stream, simulate.Billing, 5, 12), "2023-11-01")
	if _, metrics := request(t, "GET", r.url()+"/metrics", "", nil); !strings.Contains(metrics, `reason="future_time"`) ||
		!strings.Contains(metrics, `ddcflow_lag_records{partition="3"`) || !strings.Contains(metrics, `ddcflow_stage_seconds{stage="estimate"}`) {
		t.Errorf("metrics:\n%s", metrics)
	}
}

func countFiles(t *testing.T, dir string) (n int) {
	testkit.Do(t, filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			n++
		}
		return err
	}))
	return n
}

func TestKafkaRetentionKeepsThePanelAndBoundsTheFiles(t *testing.T) {
	stream, b := subscribers(600, 24), kafkatest.New(t)
	files := subscriptions(t, stream, append(light, "panel.window=4", "retention.fits=2")...)
	c := isolated(t, onKafka(t, b, files))
	var last *ddcflow.Manifest
	for month := 0; month < 24; month += 6 {
		send(t, b, c, monthsOf(stream, "", month, month+6))
		last = drain(t, c, ddcflow.RoleAll)
	}
	want := fitted(t, files)
	if panelOf(t, c) != panelOf(t, files) || last.Events != want.Events || last.Vanished != want.Vanished {
		t.Errorf("the panel differs from that of the full history; %d events, want %d", last.Events, want.Events)
	}
	if ids := testkit.Must(openResults(t, c).IDs(t.Context()))(t); len(ids) != 2 || countFiles(t, c.Store) > 5 {
		t.Errorf("%d fits and %d files are kept", len(ids), countFiles(t, c.Store))
	}

	// The model changes without Kafka; what the store cannot serve is refused.
	c.Source.Kafka.Brokers, c.Estimate.Discount, c.Panel.Window = nil, 0.5, 8
	if m := drain(t, c, ddcflow.RoleFit); m.Rows <= last.Rows || m.Discount != 0.5 {
		t.Errorf("%d rows with the discount %v", m.Rows, m.Discount)
	}
	c.Panel.Window = 12
	if err := ddcflow.Run(t.Context(), c, ddcflow.RunOptions{Drain: true, Role: ddcflow.RoleFit}); !ddcflow.IsConfigError(err) || !strings.Contains(err.Error(), "read Kafka again") {
		t.Errorf("got %v", err)
	}
}

func TestKafkaDeliversAFitThatWasStoredButNotSent(t *testing.T) {
	b := kafkatest.New(t)
	files := subscriptions(t, subscribers(500, 8), light...)
	first := fitted(t, files) // as if the process had died before sending
	c := onKafka(t, b, files)
	c.Sink.Kafka = &sink.KafkaOptions{Topic: b.Create(t, kafkatest.Name("fits"), 3)}
	consumer := b.Client(t, kgo.ConsumeTopics(c.Sink.Kafka.Topic))
	var got []string
	receive := func(n int) {
		for len(got) < n {
			for _, r := range consumer.PollFetches(t.Context()).Records() {
				if id := string(r.Headers[0].Value); strings.Contains(string(r.Value), id) && string(r.Key) == c.Name {
					got = append(got, id)
				}
			}
		}
	}
	r := startRun(t, c, ddcflow.RoleFit)
	receive(1)
	r.stop()
	c.Source.Files = files.Source.Files
	second := fitted(t, c)
	c.Gate.MinAgents = 1e6
	fitted(t, c)
	testkit.Must(ddcflow.Rollback(t.Context(), c))(t)
	if receive(3); !slices.Equal(slices.Compact(got), []string{first.FitID, second.FitID, first.FitID}) {
		t.Errorf("Kafka has %v", got)
	}
}
