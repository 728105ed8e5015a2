package features_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestAFolderThatWasResetIsLikeANewOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, id := range []string{"", "id"} {
		opts := features.Options{Agent: "u", Time: "t", EventID: id, Columns: []features.Column{
			{Name: "action", Last: "action"}, {Name: "n", Count: true}, {Name: "sum", Sum: "x", By: "tag"}, {Name: "tag", First: "tag"},
		}}
		used := testkit.Must(features.NewFolder(opts, subscription))(t)
		var earlier *features.Panel
		var was string
		for round, events := range []int{30_000, 10, 20_000, 40_000} { // enough to fill whole pages
			messages := make([][]byte, events)
			for i := range messages {
				messages[i] = fmt.Appendf(nil, `{"id":%d,"u":"u%d","t":%d,"action":"renew","x":%g,"tag":"k%d"}`,
					random.IntN(events), random.IntN(5000), random.IntN(4), random.NormFloat64(), round+random.IntN(3))
			}
			stored := func(f *features.Folder) []byte {
				testkit.Do(t, ingest.Decode(messages, ingest.Partition{Topic: "events"}, 0, f.Fields(), func(b *ingest.Batch) error {
					_, err := f.Add(b)
					return err
				}))
				return testkit.Must(f.MarshalBinary())(t)
			}
			fresh := testkit.Must(features.NewFolder(opts, subscription))(t)
			if !bytes.Equal(stored(used), stored(fresh)) || used.Progress() != fresh.Progress() || used.Progress().Events != int64(events) {
				t.Errorf("event_id %q, round %d: the Folders differ", id, round)
			}
			if round == 2 {
				earlier = testkit.Must(used.Panel(features.Cutoff{}))(t)
				was = asCSV(t, earlier)
			}
			used.Reset()
		}
		if asCSV(t, earlier) != was {
			t.Errorf("event_id %q: a panel changed", id)
		}
	}
}
