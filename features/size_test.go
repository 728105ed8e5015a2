package features_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/packed"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// manyEvents fills several pages, mostly in order of time. Some events are late,
// and some share an id but not their content.
func manyEvents() [][]byte {
	const count = 40_000
	random, events := rand.New(rand.NewPCG(1, 1)), make([][]byte, count)
	for i := range events {
		id, period := i, 10*i/count
		if random.IntN(500) == 0 {
			id, period = random.IntN(count), random.IntN(10)
		}
		events[i] = fmt.Appendf(nil, `{"id":"e%d","u":"u%d","t":%d,"action":%q,"x":%v,"tag":"%c"}`,
			id, random.IntN(3000), period, []string{"renew", "renew", "", "cancel"}[random.IntN(4)], random.NormFloat64(), 'p'+random.IntN(3))
	}
	return events
}

func csvOf(t *testing.T, f *features.Folder) string {
	return asCSV(t, testkit.Must(f.Panel(features.Cutoff{}))(t))
}

func TestNeitherPackingNorTheRoadOfEventsChangesThePanel(t *testing.T) {
	events := manyEvents()
	file := string(bytes.Join(events, []byte("\n")))
	for _, id := range []string{"", "id"} {
		opts := features.Options{Agent: "u", Time: "t", EventID: id, Window: 4, Columns: []features.Column{
			{Name: "action", Last: "action"}, {Name: "n", Count: true, Where: `tag != "p"`}, {Name: "sum", Sum: "x", By: "tag"},
			{Name: "mean", Mean: "x", Carry: true}, {Name: "max", Max: "x"}, {Name: "tag", First: "tag", Carry: true},
		}, Derive: []features.Derived{{Name: "before", Expression: "lag(mean, 2) + lag(n)"}}}
		want := csvOf(t, folded(t, opts, subscription, file))
		t.Run("packed, event_id="+id, func(t *testing.T) {
			t.Cleanup(packed.Squeeze())
			filed := folded(t, opts, subscription, file)
			worker, merged := testkit.Must(features.NewFolder(opts, subscription))(t), testkit.Must(features.NewFolder(opts, subscription))(t)
			testkit.Do(t, ingest.Decode(events, ingest.Partition{Topic: "events"}, 0, worker.Fields(), func(b *ingest.Batch) error {
				_, err := worker.Add(b)
				return err
			}))
			testkit.Do(t, merged.Merge(testkit.Must(worker.MarshalBinary())(t)))
			for name, f := range map[string]*features.Folder{"a file": filed, "a topic": worker, "a merge": merged} {
				if csvOf(t, f) != want {
					t.Errorf("the panel from %s differs", name)
				}
				if !testkit.Must(f.Expire(testkit.Must(f.Panel(features.Cutoff{}))(t), 0))(t) || csvOf(t, f) != want {
					t.Errorf("the panel from %s did not expire, or then differs", name)
				}
			}
		})
		if rows := strings.Count(want, "\n"); rows < 2*packed.BlockLen {
			t.Errorf("%d rows are too few to be packed", rows)
		}
	}
}

func TestAPackedPanelOfRowsIsThePlainOneInAnyOrderAndOutlivesMoreRows(t *testing.T) {
	random, rows := rand.New(rand.NewPCG(2, 2)), make([]string, 3*packed.BlockLen+5)
	for i := range rows {
		early := []string{"", "1.5"}[min(1, 3/(i+1))]
		rows[i] = fmt.Sprintf("%d,%d,renew,%.4f,%s,%s,,%s\n", i/4, i%4, random.NormFloat64(), []string{"", "-7"}[i%2], early, []string{"1", "x"}[i/(len(rows)-1)])
	}
	const header = "u,t,action,x,gappy,early,never,mixed\n"
	opts := features.Options{Agent: "u", Time: "t", Derive: []features.Derived{{Name: "before", Expression: "lag(x) + gappy"}}}
	want := csvOf(t, folded(t, opts, subscription, header+strings.Join(rows, "")))
	t.Cleanup(packed.Squeeze())
	for _, order := range []string{"by agent", "backwards"} {
		f := folded(t, opts, subscription, header+strings.Join(rows, ""))
		p := testkit.Must(f.Panel(features.Cutoff{}))(t)
		if feed(t, t.TempDir(), f, header+"0,9,cancel,1,2,3,4,5\n"); asCSV(t, p) != want {
			t.Errorf("the panel of rows %s differs", order)
		}
		slices.Reverse(rows)
	}
}
