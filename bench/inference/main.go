// Command inference measures how often the 95% intervals hold the truth, and
// how near the price answers come to a forward simulation.
package main

import (
	"flag"
	"log"
	"maps"
	"slices"

	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

func main() {
	populations := flag.Int("populations", 2000, "populations for the coverage")
	flag.Parse()
	for _, part := range []func() error{forecasts, func() error { return coverage(*populations) }} {
		if err := part(); err != nil {
			log.Fatal(err)
		}
	}
}

func coverage(populations int) error {
	a := simulate.Accounts{Market: simulate.Usual(), Agents: 5000, Months: 18, Noise: 3, Gaps: 0.05}
	a.Vanish = 0.02
	series, err := study.Repeat(populations, func(i int) (study.Figures, error) { return study.Coverage(a, study.Random(0, i)) })
	study.PrintHead("Coverage of 95% intervals, and the share of fits that were held", "Quantity", "Intervals", "Share")
	for _, name := range slices.Sorted(maps.Keys(series)) {
		study.PrintRow("%s|%d|%.1f%%", name, len(series[name]), 100*series.Mean(name))
	}
	return err
}

func forecasts() error {
	study.PrintHead("Price answers beside a forward simulation", "Vanishing", "Decisions", "Multiplier", "Renewal", "True", "Lifetime value", "True", "Gap")
	for i, vanish := range []float64{0, 0.02} {
		a := simulate.Accounts{Market: simulate.Usual(), Agents: 49_000 + 14_000*i, Months: 24, Noise: 3, Gaps: 0.05}
		a.Vanish = vanish
		all, rows, err := study.Forecasts(a, study.Random(1, i), 0.8, 0.9, 1, 1.1, 1.2)
		if err != nil {
			return err
		}
		for _, f := range all {
			study.PrintRow("%g|%d|%g|%.4f|%.4f|%.2f|%.2f|%.1f%%", vanish, rows, f.Multiplier, f.Renewal, f.TrueRenewal, f.Value, f.TrueValue, 100*f.Gap())
		}
	}
	return nil
}
