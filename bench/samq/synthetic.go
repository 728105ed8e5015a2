package main

import (
	"fmt"
	"strings"

	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

// synthetic is PQR's study. sum is that of the weights, or 0 for uniform ones.
func synthetic(sum float64) error {
	const steps, scenario = 50_000, 200
	weights := fmt.Sprint("normal weights that sum to ", sum)
	if sum == 0 {
		weights = "uniform weights"
	}
	figures := []string{"Q as is", "Q lead", "true lead", "spl", "linear", "by action", "zero", "Q", "unwarned"}
	study.PrintHead(fmt.Sprintf("Deep PQR's synthetic study: MSE of the reward, with %s (%d seeds)", weights, *syntheticSeeds),
		"Dimensions", "PQR", "Q", "Q less the anchor's", "True Q less the anchor's", "SPL-GD", "Best linear", "Best linear by action", "Always 0", "MSE of Q itself", "PQR where it does not warn", "Fits that warn")
	for _, dimensions := range []int{5, 10, 20, 40} {
		s, err := study.Repeat(*syntheticSeeds, func(seed int) (study.Figures, error) {
			random := study.Random(scenario+dimensions, seed)
			table, truth := simulate.NewDrift(random, dimensions, sum).Run(random, steps)
			o, err := study.Drift().Fit(table)
			if err != nil {
				return nil, err
			}
			return o.DriftErrors(table, truth)
		})
		if err != nil {
			return err
		}
		cells := []string{withError(s["pqr"])}
		for _, name := range figures {
			cells = append(cells, fmt.Sprintf("%.5f", s.Mean(name)))
		}
		study.PrintRow("%d|%s|%.0f%%", dimensions, strings.Join(cells, " | "), 100*s.Mean("warns"))
	}
	return nil
}
