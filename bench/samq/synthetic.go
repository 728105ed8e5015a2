package main

import (
	"fmt"

	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

// synthetic is PQR's study. sum is that of the weights, or 0 for uniform ones.
func synthetic(sum float64) error {
	const steps = 50_000
	weights := fmt.Sprint("normal weights that sum to ", sum)
	if sum == 0 {
		weights = "uniform weights"
	}
	study.PrintHead(fmt.Sprintf("Deep PQR's synthetic study: MSE of the reward, with %s (%d seeds)", weights, *syntheticSeeds),
		"Dimensions", "PQR", "Q", "Q less the anchor's", "Linear", "Linear less the anchor's", "Linear by action", "Always 0", "MSE of Q itself", "Fits that warn")
	dimensions := []int{5, 10, 20, 40}
	all := make([]study.Series, len(dimensions))
	err := parallel.Each(len(all), func(i int) (err error) {
		all[i], err = study.Repeat(*syntheticSeeds, func(seed int) (study.Figures, error) {
			random := study.Random(dimensions[i], seed)
			table, truth := simulate.NewDrift(random, dimensions[i], sum).Run(random, steps)
			o, err := study.Drift().Fit(table)
			if err != nil {
				return nil, err
			}
			return o.DriftErrors(table, truth)
		})
		return err
	})
	if err != nil {
		return err
	}
	for i, s := range all {
		study.PrintRow("%d|%.4f|%.1f|%.4f|%.4f|%.4f|%.4f|%.4f|%.4f|%.0f%%", dimensions[i],
			s.Mean("pqr"), s.Mean("Q as is"), s.Mean("Q lead"), s.Mean("linear"), s.Mean("linear lead"), s.Mean("by action"), s.Mean("zero"), s.Mean("Q"), 100*s.Mean("warns"))
	}
	return nil
}
