package main

import (
	"slices"

	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

func subscribers() error {
	study.PrintHead("Simulated subscribers", "Population", "Irrelevant controls", "Runs", "Right number", "All true segments found")
	for i, scenario := range []struct {
		name     string
		accounts simulate.Accounts
		segments int
		runs     int
	}{
		{"four segments, one by its slope alone", simulate.Accounts{Market: study.SlopeMarket(), Agents: 15_000, Months: 10, Noise: 20, Gaps: 0.1}, 4, *runs / 2},
		{"one segment", simulate.Accounts{Market: study.FlatMarket(), Agents: 1500, Months: 12, Noise: 500, Gaps: 0.1}, 1, *runs},
	} {
		a := scenario.accounts
		series, err := study.Repeat(scenario.runs, func(run int) (study.Figures, error) {
			t := a.Table(study.Random(300+i, run))
			o, err := study.Subscribers(a).Find(t, nil)
			if err != nil {
				return nil, err
			}
			right := len(o.Report.Segments) == scenario.segments
			found := len(o.Match(t.Column("truth"), study.SameSegment)) == scenario.segments || scenario.segments == 1 && right
			return study.Figures{"right": study.Indicator(right), "found": study.Indicator(found)}, nil
		})
		if err != nil {
			return err
		}
		study.PrintRow("%s|%d|%d|%.0f%%|%.0f%%", scenario.name, a.Noise, scenario.runs, 100*series.Mean("right"), 100*series.Mean("found"))
	}
	return stability()
}

func stability() error {
	const window, refits = 12, 30
	a := simulate.Accounts{Market: simulate.Usual(), Agents: 20_000, Months: 60, Noise: 20, Gaps: 0.1}
	series, err := study.Repeat(*paperRuns, func(run int) (study.Figures, error) {
		outcomes, err := study.Refits(study.Subscribers(a), a.Table(study.Random(310, run)), window, refits)
		f := study.Figures{}
		for _, o := range outcomes[min(1, len(outcomes)):] {
			f["moved"] += o.Report.MovedShare / refits
		}
		return f, err
	})
	study.PrintHead("Agents whose segment changes through a change of rules, in each of 30 refits", "Streams", "Mean", "Worst stream")
	study.PrintRow("%d|%.3f%%|%.3f%%", *paperRuns, 100*series.Mean("moved"), 100*slices.Max(append(series["moved"], 0)))
	return err
}
