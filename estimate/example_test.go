package estimate_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

func Example() {
	// A sample comes from package features. In this one, cm is -0.2 and rc is -5.
	sample, err := study.Buses().Sample(simulate.FirstStudy(simulate.NoMoves, false, false).Run(study.Random(0, 0), 400, 100))
	if err != nil {
		log.Fatal(err)
	}
	fit, err := estimate.Fit(context.Background(), sample, nil, estimate.Options{
		Discount: 0.9, Parameters: []string{"cm", "rc"}, Utility: map[string]string{"keep": "cm * x", "replace": "rc"},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range fit.Parameters {
		fmt.Printf("%s %.2g\n", p.Name, p.Estimate)
	}
	// Output:
	// cm -0.2
	// rc -5
}
