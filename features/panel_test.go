package features_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestFolds(t *testing.T) {
	f := folded(t, features.Options{Agent: "u", Time: "ts", Period: "month", Columns: []features.Column{
		{Name: "action", Last: "action"}, {Name: "n", Count: true, Where: `kind == "use"`}, {Name: "sum", Sum: "x"}, {Name: "mean", Mean: "x"},
		{Name: "min", Min: "x"}, {Name: "max", Max: "x"}, {Name: "first", First: "x", Carry: true}, {Name: "by", Sum: "x", By: "feature"},
	}, Derive: []features.Derived{{Name: "twice", Expression: "2 * before"}, {Name: "before", Expression: "lag(mean)"}}}, subscription, `u,ts,kind,action,x,feature
a,2024-01-20,use,,4,p
a,2024-01-10,use,,1,q
a,2024-01-15,bill,renew,,
a,2024-03-31,use,,0,p
`)
	equal(t, asCSV(t, testkit.Must(f.Panel(features.Cutoff{}))(t)), `agent,period,action,n,sum,mean,min,max,first,by.p,by.q,twice,before
a,2024-01-01T00:00:00Z,renew,2,5,2.5,1,4,1,4,1,,
a,2024-02-01T00:00:00Z,,0,0,,,,1,0,0,5,2.5
a,2024-03-01T00:00:00Z,,1,0,0,0,0,0,0,0,,`)
}

func TestLagLooksAtThePeriodBeforeKeepAndWindow(t *testing.T) {
	opts := features.Options{Agent: "u", Time: "t", Window: 4, Keep: "x != 3", Derive: []features.Derived{{Name: "before", Expression: "lag(x)"}}}
	f := folded(t, opts, subscription, "u,t,x,action\na,1,1,renew\na,2,2,renew\na,3,3,renew\na,4,4,renew\nb,3,8,renew\nb,5,9,renew\n")
	equal(t, asCSV(t, testkit.Must(f.Panel(features.Cutoff{}))(t)), `agent,period,u,t,x,action,before
a,2,a,2,2,renew,1
a,4,a,4,4,renew,3
b,3,b,3,8,renew,
b,5,b,5,9,renew,`)
}

func TestTiesGoToATerminalActionThenTheLargerValue(t *testing.T) {
	opts := features.Options{Agent: "u", Time: "t", Columns: []features.Column{{Name: "action", Last: "action"}, {Name: "x", First: "x"}}}
	p := testkit.Must(folded(t, opts, subscription, "u,t,action,x\na,1,cancel,9\na,1,renew,10\nb,1,renew,3\nb,1,renew,3\n").Panel(features.Cutoff{}))(t)
	equal(t, asCSV(t, p), "agent,period,action,x\na,1,cancel,10\nb,1,renew,3")
	if ties := opaque.Open(p).Ties; ties != 2 {
		t.Errorf("%d ties, want 2", ties)
	}
}

func TestSumsAreRoundedOnce(t *testing.T) {
	opts := features.Options{Agent: "u", Time: "t", Columns: []features.Column{{Name: "action", Last: "action"}, {Name: "x", Sum: "x"}}}
	text := "u,t,action,x\na,1,renew,1e100\na,1,,1e50\na,1,,1\na,1,,-1e100\na,1,,-1e50\n" + strings.Repeat("b,1,renew,0.1\n", 10)
	equal(t, asCSV(t, testkit.Must(folded(t, opts, subscription, text).Panel(features.Cutoff{}))(t)), "agent,period,action,x\na,1,renew,1\nb,1,renew,1")
}

const spells = `u,ts,action
back,2024-01-31,cancel
back,2024-02-28,
back,2024-03-31,cancel
back,2024-04-30,renew
gap,2024-01-31,renew
gap,2024-03-31,renew
gap,2024-04-30,cancel
gone,2024-01-31,renew
gone,2024-02-28,renew
quit,2024-01-31,
quit,2024-02-28,cancel
quit,2024-03-31,
`

func monthly() features.Options {
	return features.Options{Agent: "u", Time: "ts", Period: "month", Columns: []features.Column{{Name: "action", Last: "action"}}}
}

func TestSpells(t *testing.T) {
	for name, c := range map[string]struct{ vanished, fallback, text, want string }{
		"exit":    {"", "", spells, "back:c--r gap:r.rc gone:rR quit:.c-"},
		"censor":  {"censor", "", spells, "back:c--r gap:r.rc gone:rr quit:.c-"},
		"default": {"", "renew", spells, "back:c--r gap:rrrc gone:rrrr quit:rc-"},
		"silence in a period that is cut short means nothing": {"", "renew", spells + "gap,2024-05-02,renew\n", "back:c--r. gap:rrrcr gone:rrrr. quit:rc-"},
		"nor is it an exit": {"", "", spells + "gap,2024-05-02,renew\n", "back:c--r gap:r.rcr gone:rR quit:.c-"},
	} {
		t.Run(name, func(t *testing.T) {
			choice := subscription
			choice.Vanished, choice.Default = c.vanished, c.fallback
			p := testkit.Must(folded(t, monthly(), choice, c.text).Panel(features.Cutoff{}))(t)
			if equal(t, decisions(p), c.want); len(p.Warnings()) != strings.Count(c.text, "05-02") {
				t.Errorf("warnings: %q", p.Warnings())
			}
		})
	}
}

func TestTransitionsStayWithinAgentsGapsAndSpells(t *testing.T) {
	p := testkit.Must(folded(t, monthly(), subscription, spells).Panel(features.Cutoff{}))(t)
	s := opaque.Open(testkit.Must(p.Sample(nil))(t))
	// back: cancel, renew; gap: renew, renew, cancel; gone: renew, renew; quit: cancel
	if want := []int32{panel.NoRow, panel.NoRow, panel.NoRow, 4, panel.NoRow, 6, panel.NoRow, panel.NoRow}; !slices.Equal(s.Next, want) {
		t.Errorf("links %v, want %v", s.Next, want)
	}
}

func TestOnlyClosedPeriodsAreInThePanel(t *testing.T) {
	f := folded(t, monthly(), subscription, spells)
	p := testkit.Must(f.Panel(features.Cutoff{Time: time.Date(2024, 3, 31, 23, 59, 0, 0, time.UTC)}))(t)
	if equal(t, decisions(p), "back:c- gap:R gone:rr quit:.c"); opaque.Open(p).Open != 5 {
		t.Errorf("%d open events, want 5", opaque.Open(p).Open)
	}
	if _, err := f.Panel(features.Cutoff{Time: time.Date(2024, 1, 31, 0, 0, 0, 0, time.UTC)}); !errors.Is(err, features.ErrNoPeriod) {
		t.Errorf("got %v, want ErrNoPeriod", err)
	}
}

func TestTwoRowsForOnePeriodAreNamed(t *testing.T) {
	_, err := folded(t, features.Options{Agent: "u", Time: "t"}, subscription, "u,t,action\na,1,renew\nb,1,renew\na,1,cancel\n").Panel(features.Cutoff{})
	if err == nil || !strings.Contains(err.Error(), "events:2 and ") || !strings.Contains(err.Error(), `events:4 are both for agent "a" in period 1`) {
		t.Errorf("got %v", err)
	}
}

func TestSampleCountsWhatItLeavesOut(t *testing.T) {
	text := "u,t,action,x,price\n" + "a,1,renew,1,\na,2,renew,,5\na,3,renew,2.5,5\na,4,,3,5\n"
	p := testkit.Must(folded(t, features.Options{Agent: "u", Time: "t"}, subscription, text).Panel(features.Cutoff{}))(t)
	s := opaque.Open(testkit.Must(p.Sample([]features.Variable{{Name: "x", Edges: []float64{1, 2.5}}}, "log(price)"))(t))
	if s.Len() != 1 || s.LeftOut["x is missing"] != 1 || s.LeftOut["price is missing"] != 1 || s.States[0][0] != 2 {
		t.Errorf("%d rows in the states %v, left out: %v", s.Len(), s.States, s.LeftOut)
	}
	if _, err := p.Sample([]features.Variable{{Name: "x", Min: new(0), Max: new(3)}}); err == nil || !strings.Contains(err.Error(), `2.5 (agent "a", period 3)`) {
		t.Errorf("got %v", err)
	}
}
