package discretize_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

func Example() {
	// A sample comes from package features. In this one, two of ten controls matter.
	sample, err := study.Buses().Sample(simulate.FirstStudy(simulate.SparseMoves, true, true).Run(study.Random(0, 0), 100, 100))
	if err != nil {
		log.Fatal(err)
	}
	_, report, err := discretize.Find(context.Background(), sample, discretize.Options{Controls: []string{"q_*"}}, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range report.Segments {
		fmt.Println(s.ID, s.Rule)
	}
	// Output:
	// 0 q_0 < 5 and q_1 < 5
	// 1 q_0 < 5 and q_1 >= 5
	// 2 q_0 >= 5 and q_1 < 5
	// 3 q_0 >= 5 and q_1 >= 5
}
