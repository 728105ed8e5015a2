package ddcflow_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// BenchmarkWorker times what a worker does between fetching records and writing their commit.
func BenchmarkWorker(b *testing.B) {
	var messages [][]byte
	for _, events := range subscribers(40_000, 6).ByMonth() {
		rand.New(rand.NewPCG(1, 1)).Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
		for _, e := range events {
			if e.Topic == simulate.Usage {
				messages = append(messages, slices.Clone(e.Value))
			}
		}
	}
	for name, id := range map[string]string{"ids": "event_id", "plain": ""} {
		b.Run(name, func(b *testing.B) {
			c := testkit.Must(ddcflow.ParseConfig("model.yaml", []byte(simulate.Config)))(b)
			c.Panel.EventID = id
			for b.Loop() {
				folder := testkit.Must(features.NewFolder(c.Panel, c.Choice))(b)
				for fetched := range slices.Chunk(messages, 15_000) {
					testkit.Do(b, ingest.Decode(fetched, ingest.Partition{Topic: simulate.Usage}, 0, folder.Fields(), func(batch *ingest.Batch) error {
						_, err := folder.Add(batch)
						return err
					}))
				}
				testkit.Must(folder.MarshalBinary())(b)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(messages)), "ns/event")
		})
	}
}
