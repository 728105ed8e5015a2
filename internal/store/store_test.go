package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/blob/blobtest"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

var (
	partition = ingest.Partition{Topic: "odd-name.1", ID: 2}
	ctx       = context.Background()
)

func folderWith(columns ...features.Column) func() (*features.Folder, error) {
	return func() (*features.Folder, error) {
		return features.NewFolder(
			features.Options{Agent: "offset", Time: "t", Columns: append([]features.Column{{Name: "n", Count: true}}, columns...)},
			features.Choice{Column: "n", Actions: []features.Action{{Name: "1"}, {Name: "2"}}})
	}
}

var newFolder = folderWith(features.Column{Name: "extra", Sum: "t"})

// commitOf stands for the records from one offset up to another. Every third is
// bad, and each of the others is one event of an agent named after its offset.
func commitOf(from, to int64) Commit {
	table, c := simulate.NewTable("offset", "t"), Commit{End: ingest.Position{Offset: to}}
	for offset := from; offset < to; offset++ {
		if offset%3 == 2 {
			c.Rejected = append(c.Rejected, ingest.Rejected{Place: ingest.Place{Topic: partition.Topic, Offset: offset}, Value: []byte{0xff}})
		} else {
			table.Append(float64(offset), 0)
		}
	}
	f, _ := newFolder()
	_, _ = f.Add(table.Batch())
	c.Events, _ = f.MarshalBinary()
	c.Progress = f.Progress()
	return c
}

// work commits up to an offset, some records at a time, as a worker does. It
// returns the offset that it has been told is durable.
func work(s *Store, until, step int64) (durable int64, err error) {
	for chain := s.Chain(partition); ; {
		tip, err := chain.Tip(ctx)
		if err != nil || tip.Position.Offset >= until {
			return durable, err
		}
		end := min(tip.Position.Offset+step, until)
		if won, err := chain.Append(ctx, commitOf(tip.Position.Offset, end)); err != nil {
			return durable, err
		} else if won {
			durable = end
		}
	}
}

func compact(v *View) error {
	if err := v.Refresh(ctx); err != nil {
		return err
	}
	return v.Compact(ctx)
}

// holdsOnce checks that the store has each record up to its tip exactly once.
func holdsOnce(t *testing.T, v *View, trial string) (end int64) {
	t.Helper()
	if err := v.Refresh(ctx); err != nil {
		t.Fatalf("%s: %v", trial, err)
	}
	var tip Tip
	if tips := v.Tips(); len(tips) > 0 {
		tip = tips[0]
	}
	if end = tip.Position.Offset; end == 0 {
		return 0
	}
	table, rejected := opaque.Open(testkit.Must(v.Folder.Panel(features.Cutoff{}))(t)), testkit.Must(v.store.Rejected(ctx))(t)
	if want := end - end/3; table.Events != want || int64(table.Len()) != want || tip.Events != want || tip.Rejected != end/3 || int64(len(rejected)) != end/3 {
		t.Fatalf("%s: up to %d there are %d events of %d agents and %d rejected; the tip is %+v", trial, end, table.Events, table.Len(), len(rejected), tip)
	}
	for i, r := range rejected {
		if r.Offset != int64(3*i+2) || string(r.Value) != "\xff" {
			t.Fatalf("%s: rejected %+v", trial, rejected)
		}
	}
	return end
}

func TestNoFaultLosesOrDoublesARecord(t *testing.T) {
	var durable int64
	trials := blobtest.EachFault(t, func(b blob.Bucket) {
		s := New(b)
		v := s.View(nil, newFolder)
		durable = 0
		for _, until := range []int64{6, 9} { // errors do not stop the script
			reached, _ := work(s, until, 3)
			durable = max(durable, reached)
			_ = compact(v)
		}
	}, func(b blob.Bucket, trial string) {
		s := New(b)
		v := s.View(nil, newFolder)
		if end := holdsOnce(t, v, trial); end < durable {
			t.Fatalf("%s: %d was acknowledged, but the store ends at %d", trial, durable, end)
		}
		testkit.Must(work(s, 14, 4))(t)
		if testkit.Do(t, compact(v)); holdsOnce(t, s.View(nil, newFolder), trial) != 14 {
			t.Fatalf("%s: the store does not go on", trial)
		}
	})
	if trials < 500 {
		t.Errorf("only %d trials", trials)
	}
}

func TestRacingWorkersAndFitters(t *testing.T) {
	blobtest.OnEach(t, func(t *testing.T, b blob.Bucket) {
		const until = 150
		var workers, fitters sync.WaitGroup
		working, done := context.WithCancel(ctx)
		views := []*View{New(b).View(nil, newFolder), New(b).View(nil, newFolder)}
		for _, v := range views {
			fitters.Go(func() {
				for working.Err() == nil {
					if err := compact(v); err != nil {
						t.Error(err)
					}
				}
			})
		}
		for step := range int64(3) {
			workers.Go(func() {
				if _, err := work(New(b), until, 2+step); err != nil {
					t.Error(err)
				}
			})
		}
		workers.Wait()
		done()
		fitters.Wait()
		for _, v := range views {
			if end := holdsOnce(t, v, "after the race"); end != until {
				t.Errorf("the store ends at %d", end)
			}
		}
		testkit.Do(t, compact(views[0]))
		for folder, most := range map[string]int{chainFolder(partition): 0, checkpoints: keptCheckpoints, snapshots: 2} {
			if names := testkit.Must(b.List(ctx, folder))(t); len(names) > most {
				t.Errorf("%s still has %v", folder, names)
			}
		}
	})
}

func TestAWorkerThatWakesAfterCompactionCountsForNothing(t *testing.T) {
	blobtest.OnEach(t, func(t *testing.T, b blob.Bucket) {
		s := New(b)
		testkit.Must(work(s, 3, 3))(t)
		sleeper, reader := s.Chain(partition), s.View(nil, newFolder)
		testkit.Must(sleeper.Tip(ctx))(t)
		holdsOnce(t, reader, "before")
		testkit.Must(work(s, 9, 3))(t)
		testkit.Do(t, compact(s.View(nil, newFolder)))
		if won := testkit.Must(sleeper.Append(ctx, commitOf(3, 20)))(t); won || testkit.Must(sleeper.Tip(ctx))(t).Position.Offset != 9 {
			t.Error("the stale commit was taken to count")
		}
		if end := holdsOnce(t, reader, "after"); end != 9 {
			t.Errorf("the store ends at %d", end)
		}
	})
}

func TestDamageIsNamed(t *testing.T) {
	blobtest.OnEach(t, func(t *testing.T, b blob.Bucket) {
		s := New(b)
		v := s.View(nil, newFolder)
		testkit.Must(work(s, 3, 3))(t)
		testkit.Do(t, compact(v))
		testkit.Must(work(s, 9, 3))(t)
		commit := numbered(chainFolder(partition), 3)
		refresh := func() error { return s.View(nil, newFolder).Refresh(ctx) }
		for _, name := range []string{commit, v.under.Snapshot, numbered(checkpoints, 1)} {
			whole := testkit.Must(b.Read(ctx, name))(t)
			for _, damaged := range []string{"", string(whole[:len(whole)-1]), string(whole[:20]) + "?" + string(whole[21:])} {
				testkit.Do(t, b.Replace(ctx, name, []byte(damaged)))
				if err := refresh(); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), b.Locate(name)) {
					t.Errorf("%s: got %v", name, err)
				}
			}
			testkit.Do(t, b.Replace(ctx, name, whole))
		}
		testkit.Do(t, b.Delete(ctx, commit))
		if err := refresh(); err == nil || !strings.Contains(err.Error(), b.Locate(commit)+" is missing") {
			t.Errorf("got %v", err)
		}
	})
}

func TestAFitterWithFewerColumnsDoesNotCompactThemAway(t *testing.T) {
	s := New(blobtest.NewFS().Bucket())
	testkit.Must(work(s, 6, 3))(t)
	testkit.Do(t, compact(s.View(nil, folderWith())))
	testkit.Do(t, s.View([]string{partition.Topic}, newFolder).Accepts(ctx))
	holdsOnce(t, s.View(nil, newFolder), "with the column")
	for want, v := range map[string]*View{
		"panel.columns.more": s.View(nil, folderWith(features.Column{Name: "more", Max: "t"})), "source.kafka.topics": s.View([]string{"other"}, newFolder),
	} {
		if err := v.Accepts(ctx); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}
