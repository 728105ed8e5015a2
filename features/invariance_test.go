package features_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

const eventHeader = "id,u,t,action,x,tag\n"

func drawEvents(t *rapid.T, ids, periods int) []string {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
		return fmt.Sprintf("e%d,u%d,%d,%s,%s,%s\n", rapid.IntRange(0, ids).Draw(t, "id"), rapid.IntRange(0, 3).Draw(t, "u"),
			rapid.IntRange(0, periods).Draw(t, "t"), rapid.SampledFrom([]string{"", "", "renew", "renew", "cancel"}).Draw(t, "action"),
			rapid.SampledFrom([]string{"", "", "0.1", "0.2", "0.7", "1e17", "-1e17", "1e-30", "3", "3.0"}).Draw(t, "x"),
			rapid.SampledFrom([]string{"", "", "p", "q", "r"}).Draw(t, "tag"))
	}), 1, 60).Draw(t, "events")
}

func drawOptions(t *rapid.T) (features.Options, features.Choice) {
	opts := features.Options{Agent: "u", Time: "t", EventID: rapid.SampledFrom([]string{"", "id"}).Draw(t, "event_id"), Columns: []features.Column{
		{Name: "action", Last: "action"}, {Name: "n", Count: true, Where: "x > 0"}, {Name: "sum", Sum: "x", By: "tag"}, {Name: "mean", Mean: "x", Carry: true},
		{Name: "min", Min: "x"}, {Name: "first", First: "x"}, {Name: "tag", Last: "tag", Carry: true},
	}, Derive: []features.Derived{{Name: "before", Expression: "lag(mean, 2)"}, {Name: "derived", Expression: `n > 1 ? "cancel" : action`}}}
	choice := subscription
	choice.Column = rapid.SampledFrom([]string{"action", "action", "derived"}).Draw(t, "choice")
	choice.Default, choice.Vanished = rapid.SampledFrom([]string{"", "renew", "cancel"}).Draw(t, "default"), "exit"
	return opts, choice
}

// summary is all that a fit can see of a panel.
func summary(t *rapid.T, f *features.Folder) string {
	p := testkit.Must(f.Panel(features.Cutoff{}))(t)
	return fmt.Sprintln(asCSV(t, p), decisions(p), opaque.Open(p).Events, opaque.Open(p).Vanished)
}

func TestOrderAndPartitioningNeverChangeThePanel(t *testing.T) {
	dir := t.TempDir()
	testkit.Check(t, func(t *rapid.T) {
		events := drawEvents(t, 30, 4)
		opts, choice := drawOptions(t)
		whole, merged := testkit.Must(features.NewFolder(opts, choice))(t), testkit.Must(features.NewFolder(opts, choice))(t)
		feed(t, dir, whole, eventHeader+strings.Join(events, ""))
		for part := range slices.Chunk(rapid.Permutation(events).Draw(t, "order"), rapid.IntRange(1, 20).Draw(t, "size")) {
			worker := testkit.Must(features.NewFolder(opts, choice))(t)
			feed(t, dir, worker, eventHeader+strings.Join(part, ""))
			testkit.Do(t, merged.Merge(testkit.Must(worker.MarshalBinary())(t)))
			summary(t, merged) // a refit on the way
		}
		ties := func(f *features.Folder) int { return opaque.Open(testkit.Must(f.Panel(features.Cutoff{}))(t)).Ties }
		if want, got := summary(t, whole), summary(t, merged); got != want || ties(whole) != ties(merged) {
			t.Fatalf("merged:\n%s\nwhole:\n%s", got, want)
		}
	})
}

func TestExpiryNeverChangesThePanel(t *testing.T) {
	dir, expiries := t.TempDir(), 0
	testkit.Check(t, func(t *rapid.T) {
		events := drawEvents(t, 0, 20)
		for i := range events { // an expired event's id is forgotten
			events[i] = fmt.Sprint(i, events[i])
		}
		opts, choice := drawOptions(t)
		opts.Window = rapid.IntRange(1, 5).Draw(t, "window")
		full, short := testkit.Must(features.NewFolder(opts, choice))(t), testkit.Must(features.NewFolder(opts, choice))(t)
		for part := range slices.Chunk(events, 10) { // in no order, so many are late
			feed(t, dir, full, eventHeader+strings.Join(part, ""))
			feed(t, dir, short, eventHeader+strings.Join(part, ""))
			if testkit.Must(short.Expire(testkit.Must(short.Panel(features.Cutoff{}))(t), 0))(t) {
				expiries++
			}
			stored := testkit.Must(short.MarshalBinary())(t)
			short = testkit.Must(features.NewFolder(opts, choice))(t)
			testkit.Do(t, short.Merge(stored))
			if want, got := summary(t, full), summary(t, short); got != want {
				t.Fatalf("after expiry:\n%s\nwith the full history:\n%s", got, want)
			}
		}
	})
	if expiries == 0 {
		t.Error("nothing ever expired")
	}
}

func TestStoredEventsServeOnlyTheSettingsTheyWereFoldedFor(t *testing.T) {
	base := func() features.Options {
		opts := monthly()
		opts.Window, opts.Columns = 1, append(opts.Columns, features.Column{Name: "seen", Last: "ts"})
		return opts
	}
	f := folded(t, base(), subscription, spells)
	if !testkit.Must(f.Expire(testkit.Must(f.Panel(features.Cutoff{}))(t), 0))(t) {
		t.Fatal("nothing expired")
	}
	stored := testkit.Must(f.MarshalBinary())(t)
	for want, change := range map[string]func(*features.Options){
		"":                     func(o *features.Options) { o.Columns, o.Keep = o.Columns[:1], "1" },
		"panel.period":         func(o *features.Options) { o.Timezone = "Asia/Tokyo" },
		"panel.columns.n":      func(o *features.Options) { o.Columns = append(o.Columns, features.Column{Name: "n", Count: true}) },
		"panel.columns.action": func(o *features.Options) { o.Columns[0].Where = `u != "x"` },
		"panel.columns.seen":   func(o *features.Options) { o.Columns[1].Carry = true },
		"panel.window":         func(o *features.Options) { o.Window = 2 },
	} {
		opts := base()
		change(&opts)
		other := testkit.Must(features.NewFolder(opts, subscription))(t)
		err := other.Merge(stored)
		if err == nil {
			_, err = other.Panel(features.Cutoff{})
		}
		if refused := err != nil && strings.HasPrefix(err.Error(), want+": ") && strings.Contains(err.Error(), "read Kafka again"); refused != (want != "") || want == "" && err != nil {
			t.Errorf("%q: got %v", want, err)
		}
	}
}

func TestDamagedDataIsAnErrorAndNoPanic(t *testing.T) {
	for _, id := range []string{"", "ts"} {
		opts := monthly()
		opts.EventID = id
		stored := testkit.Must(folded(t, opts, subscription, spells).MarshalBinary())(t)
		for i := range stored {
			if err := testkit.Must(features.NewFolder(opts, subscription))(t).Merge(stored[:i]); err == nil {
				t.Errorf("the first %d of %d bytes merged", i, len(stored))
			}
			flipped := slices.Clone(stored)
			flipped[i] ^= 0x55
			_ = testkit.Must(features.NewFolder(opts, subscription))(t).Merge(flipped) // the store's checksum catches those that pass
		}
	}
}
