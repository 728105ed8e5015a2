package ddcflow_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func latestIs(t *testing.T, c *ddcflow.Config, m *ddcflow.Manifest) bool {
	t.Helper()
	return bytes.Equal(testkit.Must(os.ReadFile(filepath.Join(c.Results, "latest.json")))(t), testkit.Must(os.ReadFile(fitFile(c, m, "manifest.json")))(t))
}

func TestTheGateHoldsAFitAndTheLatestStays(t *testing.T) {
	stream := subscribers(3000, 14)
	good := subscriptions(t, stream)
	first := fitted(t, good)
	if first.Status != ddcflow.Accepted || len(first.Warnings) > 0 {
		t.Fatalf("a healthy fit is %s, with the warnings %q", first.Status, first.Warnings)
	}
	events := testkit.Must(os.OpenFile(good.Source.Files[0], os.O_APPEND|os.O_WRONLY, 0))(t)
	testkit.Must(events.WriteString("{\n"))(t)
	testkit.Do(t, events.Close())
	held := map[string]*ddcflow.Manifest{}
	for reason, settings := range map[string][]string{
		"gate.min_rows is 1000000":    {"gate.min_rows=1e6"},
		"gate.min_agents is 9999":     {"gate.min_agents=9999"},
		"more than gate.max_rejected": {"gate.max_rejected=0"},
		"are not identified":          {"estimate.utility.renew=value + b_price * price + b_tenure * price"},
		"worse than the current fit":  {oneSegment},
	} {
		c := subscriptions(t, subscribers(1, 2), append(settings, "source.max_rejected=0.1", "pricing=null")...)
		c.Source.Files, c.Results = good.Source.Files, good.Results
		if held[reason] = fitted(t, c); held[reason].Status != ddcflow.Held || len(held[reason].Reasons) != 1 || !says(held[reason].Reasons, reason) || !latestIs(t, c, first) {
			t.Errorf("%s: %s, %q", reason, held[reason].Status, held[reason].Reasons)
		}
	}
	if _, err := ddcflow.Promote(t.Context(), good, held["are not identified"].FitID); err == nil {
		t.Error("a fit without estimates was promoted")
	}
	if worse := held["worse than the current fit"]; testkit.Must(ddcflow.Promote(t.Context(), good, worse.FitID))(t).FitID != worse.FitID || !latestIs(t, good, worse) {
		t.Error("the promoted fit is not the latest")
	}
	if testkit.Must(ddcflow.Rollback(t.Context(), good))(t); !latestIs(t, good, first) {
		t.Error("the rollback did not restore the first fit")
	}
}

func TestARefitKeepsSegmentIDsAndNeverReusesOne(t *testing.T) {
	c := subscriptions(t, subscribers(4000, 14), "pricing=null", "gate.max_loss=1")
	ids := func(m *ddcflow.Manifest) (all []int) {
		for _, s := range m.Partition.Segments {
			all = append(all, s.ID)
		}
		return all
	}
	first, second := fitted(t, c), fitted(t, c)
	if second.Previous != first.FitID || second.Partition.MovedShare != 0 || len(ids(second)) != 4 || ids(second)[3] != 3 {
		t.Fatalf("the refit has %+v", second.Partition)
	}
	c.Discretize.MaxSegments = 2
	if got := ids(fitted(t, c)); len(got) != 2 || got[0] != 4 {
		t.Errorf("two new segments have the ids %v", got)
	}
}

func TestAboveTheMemoryBudgetASampleIsFittedAndAllAreScored(t *testing.T) {
	stream := subscribers(3000, 14)
	whole, part := subscriptions(t, stream, "pricing=null"), subscriptions(t, stream, "pricing=null", "refit.memory=3MB")
	all, some := fitted(t, whole), fitted(t, part)
	testkit.Near(t, "the share of agents", float64(some.Agents)/float64(all.Agents), some.AgentShare, 0.03)
	if some.AgentShare > 0.8 || !says(some.Warnings, "refit.memory") || fitted(t, part).Rows != some.Rows {
		t.Errorf("share %v, warnings %q", some.AgentShare, some.Warnings)
	}
	if got, want := testkit.Must(ddcflow.Score(t.Context(), part, nil))(t).NumRows(), int64(all.Rows); got != want {
		t.Errorf("%d rows were scored, want %d", got, want)
	}
}

func TestAPriceThatCancellationsOnlyCarryIsWarnedOf(t *testing.T) {
	c := subscriptions(t, subscribers(1000, 10), append(light, `panel.columns.price={last: price, where: action == "renew", carry: true}`)...)
	if m := fitted(t, c); !says(m.Warnings, "price is carried from an earlier period in") || !says(m.Warnings, "price is missing in") {
		t.Errorf("warnings: %q", m.Warnings)
	}
}
