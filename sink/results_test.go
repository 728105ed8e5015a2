package sink

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/ddcflow/ddcflow/internal/blob"
	"github.com/ddcflow/ddcflow/internal/blob/blobtest"
	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

var background = context.Background()

// publish stores a fit whose every file ends with its id.
func publish(r *Results, id string) error {
	fit := Fit{ID: id, Manifest: []byte(id), Files: map[string][]byte{"a.json": []byte("a " + id), "z.json": []byte("z " + id)}}
	if err := r.Write(background, fit); err != nil {
		return err
	}
	return r.Publish(background, Age{FitID: id})
}

func latestOf(t *testing.T, r *Results) string {
	t.Helper()
	data, err := r.bucket.Read(background, latestName)
	if !errors.Is(err, fs.ErrNotExist) {
		testkit.Do(t, err)
	}
	return string(data)
}

func TestNoFaultShowsHalfAFit(t *testing.T) {
	var acknowledged string
	blobtest.EachFault(t, func(b blob.Bucket) {
		r := &Results{b}
		acknowledged = ""
		for _, id := range []string{"1", "2", "3"} {
			if publish(r, id) == nil {
				acknowledged = id
			}
		}
		_ = r.Prune(background, 1, false) // it may be the one to fail
	}, func(b blob.Bucket, trial string) {
		r := &Results{b}
		ids := testkit.Must(r.IDs(background))(t)
		for _, id := range ids {
			for name, want := range map[string]string{manifestName: id, "a.json": "a " + id, "z.json": "z " + id} {
				if got, err := r.Read(background, id, name); string(got) != want {
					t.Fatalf("%s: %s of fit %s is %q (%v)", trial, name, id, got, err)
				}
			}
		}
		if latest := latestOf(t, r); latest < acknowledged || latest != "" && !slices.Contains(ids, latest) {
			t.Fatalf("%s: latest.json has %q, with the fits %v, after %q was published", trial, latest, ids, acknowledged)
		}
		testkit.Do(t, r.Repair(background))
		if last, _ := r.Latest(background); last.FitID != latestOf(t, r) {
			t.Fatalf("%s: after repair the log names %q, and latest.json %q", trial, last.FitID, latestOf(t, r))
		}
		if testkit.Do(t, publish(r, "4")); latestOf(t, r) != "4" {
			t.Fatalf("%s: publishing does not go on", trial)
		}
	})
}

func TestRacingFittersNeverPublishAnOlderFitOverANewer(t *testing.T) {
	blobtest.OnEach(t, func(t *testing.T, b blob.Bucket) {
		var fitters sync.WaitGroup
		for fitter := range 4 {
			fitters.Go(func() {
				for i := range 8 {
					if err := publish(&Results{b}, fmt.Sprint(i, "-", fitter)); err != nil && !errors.Is(err, ErrSuperseded) {
						t.Error(err)
					}
				}
			})
		}
		fitters.Wait()
		r := &Results{b}
		log := testkit.Must(r.Log(background))(t)
		for i, e := range log {
			if e.Number != i+1 || i > 0 && e.FitID <= log[i-1].FitID {
				t.Fatalf("the log is %+v", log)
			}
		}
		if latestOf(t, r) != "7-3" {
			t.Errorf("the latest is %s", latestOf(t, r))
		}
	})
}

func TestAFitThatHasReadLessIsOlderWhateverItsClock(t *testing.T) {
	r := &Results{blobtest.NewFS().Bucket()}
	for i, c := range []struct {
		age  Age
		want error
	}{{Age{"a", "store", 10}, nil}, {Age{"b", "store", 9}, ErrSuperseded}, {Age{"c", "rebuilt", 1}, nil}} {
		testkit.Do(t, r.Write(background, Fit{ID: c.age.FitID}))
		if err := r.Publish(background, c.age); !errors.Is(err, c.want) {
			t.Errorf("fit %d: got %v, want %v", i, err, c.want)
		}
	}
	ahead := NewID(time.Unix(2e9, 0), "")
	if id := NewID(time.Unix(1e9, 0), ahead); id <= ahead {
		t.Errorf("%s does not sort after %s", id, ahead)
	}
}

func TestRollbackPromoteAndPrune(t *testing.T) {
	blobtest.OnEach(t, func(t *testing.T, b blob.Bucket) {
		r := &Results{b}
		for _, id := range []string{"1", "2", "3", "4"} {
			testkit.Do(t, publish(r, id))
		}
		for _, want := range []string{"3", "2", "1"} {
			if testkit.Do(t, r.Rollback(background)); latestOf(t, r) != want {
				t.Fatalf("rolled back to %s, want %s", latestOf(t, r), want)
			}
		}
		if r.Rollback(background) == nil || r.Promote(background, "9") == nil || r.Promote(background, "../fits/1") == nil {
			t.Error("a fit that is not there became the latest")
		}
		testkit.Do(t, r.Prune(background, 1, false))
		if ids := testkit.Must(r.IDs(background))(t); !slices.Equal(ids, []string{"1", "2", "4"}) {
			t.Errorf("pruning left %v", ids)
		}
		if testkit.Do(t, r.Promote(background, "4")); latestOf(t, r) != "4" {
			t.Errorf("promoted %s", latestOf(t, r))
		}
	})
}

func TestATableThatCannotBeWrittenLeavesNothing(t *testing.T) {
	var f frame.Frame
	f.Add("fit_id", frame.Floats([]float64{1}))
	r := &Results{blobtest.NewFS().Bucket()}
	if err := r.Write(background, Fit{ID: "1", Tables: map[string]arrow.Record{"t": f.Record()}}); err == nil || len(testkit.Must(r.bucket.List(background, ""))(t)) > 0 {
		t.Errorf("got %v", err)
	}
}
