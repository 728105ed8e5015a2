package ddcflow_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/schema/registrytest"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// inputKafka returns a configuration that reads the records from the topics a and b.
func inputKafka(t *testing.T, records []*kgo.Record, settings ...string) *ddcflow.Config {
	t.Helper()
	cluster := testkit.Must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "a", "b")))(t)
	t.Cleanup(cluster.Close)
	client := testkit.Must(kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.DefaultProduceTopic("a")))(t)
	defer client.Close()
	testkit.Do(t, client.ProduceSync(t.Context(), records...).FirstErr())
	source := fmt.Sprintf("source.kafka={brokers: [%q], topics: [a, b], group: g}", cluster.ListenAddrs()[0])
	c := inputLoad(t, nil, append([]string{source, "serve.address=off"}, settings...)...)
	c.Store, c.Results = t.TempDir(), t.TempDir()
	return c
}

func inputDrain(t *testing.T, c *ddcflow.Config) error {
	return ddcflow.Run(t.Context(), c, ddcflow.RunOptions{Role: ddcflow.RoleIngest, Drain: true})
}

func inputExpectStream(t *testing.T, c *ddcflow.Config) {
	t.Helper()
	testkit.Do(t, inputDrain(t, c))
	if rejected := testkit.Must(ddcflow.Rejected(t.Context(), c))(t); len(rejected) > 0 {
		t.Errorf("rejected %v", rejected)
	}
	inputCase{}.expect(t, c)
}

func TestInputKeysTimestampsAndTopics(t *testing.T) {
	day := func(month time.Month, day int) time.Time { return time.Date(2025, month, day, 0, 0, 0, 0, time.UTC) }
	inputExpectStream(t, inputKafka(t, []*kgo.Record{
		{Key: []byte("42"), Timestamp: day(1, 5), Value: []byte(`{"action":"renew","price":1234.5,"city":"Málaga"}`)},
		{Key: []byte("42"), Timestamp: day(3, 1)}, // a tombstone
		{Key: []byte("9007199254740993"), Timestamp: day(1, 2), Value: []byte(`{"action":"renew","city":"Köln"}`)},
		{Topic: "b", Value: []byte(`{"customer":{"id":42},"at":"2025-02-13","action":"cancel","price":0,"city":"Málaga"}`)},
		{Topic: "b", Value: []byte(`{"customer":{"id":9007199254740992},"at":20250102,"action":"renew","price":-0.25}`)},
	}, "source.kafka.fields={a: {user: $key, ts: $timestamp}, b: {user: customer.id, ts: at}}"))
}

func TestInputRegistryFailuresRejectNothing(t *testing.T) {
	registry := registrytest.New(t)
	schema := registry.Add(registrytest.Schema{Type: "JSON", Text: `{"type":"object"}`})
	var records []*kgo.Record
	for line := range strings.Lines(inputJSON) {
		records = append(records, &kgo.Record{Value: schema.Frame([]byte(line))})
	}
	c := inputKafka(t, records, fmt.Sprintf("source.kafka.schema_registry={url: %q, username: me, password: old}", registry.URL))
	outage := []int{http.StatusServiceUnavailable, http.StatusNotFound, http.StatusTooManyRequests}
	registry.Gate(func(r *http.Request) (status int) {
		switch user, password, _ := r.BasicAuth(); {
		case user != "me" || password != "new":
			return http.StatusUnauthorized
		case len(outage) > 0:
			status, outage = outage[0], outage[1:]
			return status
		}
		return http.StatusOK
	})
	if err := inputDrain(t, c); err == nil || !strings.Contains(err.Error(), "(source.kafka.schema_registry) refuses the credentials") {
		t.Fatalf("with the wrong password: %v", err)
	}
	c.Source.Kafka.SchemaRegistry.Password, c.Source.Kafka.Group = "new", "second"
	before := registry.Requests()
	inputExpectStream(t, c)
	if n := registry.Requests() - before; n != 4 {
		t.Errorf("%d requests, want three that fail and one for the schema", n)
	}
}

func TestInputWrittenByConfluent(t *testing.T) {
	registry := registrytest.New(t)
	var written map[string][]struct{ Key, Value []byte }
	testkit.Do(t, json.Unmarshal([]byte(testkit.Python(t, "testdata/input_messages.py", registry.URL, inputJSON)), &written))
	registry.Gate(func(r *http.Request) int {
		if r.Header.Get("Authorization") != "Bearer secret" {
			return http.StatusForbidden
		}
		return http.StatusOK
	})
	for _, format := range []string{"avro", "debezium", "protobuf", "protobuf-text", "json", "arrow"} {
		t.Run(format, func(t *testing.T) {
			var records []*kgo.Record
			for _, m := range written[format] {
				records = append(records, &kgo.Record{Key: m.Key, Value: m.Value})
			}
			fields := map[string]string{"avro": "user: $key, city: place.city", "debezium": "user: $key.id", "arrow": ""}
			mapping, ok := fields[format]
			if !ok {
				mapping = "city: place.city"
			}
			inputExpectStream(t, inputKafka(t, records, "source.kafka.fields={a: {"+mapping+"}}",
				fmt.Sprintf("source.kafka.schema_registry={url: %q, token: secret}", registry.URL)))
		})
	}
}
