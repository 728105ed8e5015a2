// Command repad runs both simulation studies of Barzegary and Yoganarasimhan
// under both criteria, and the studies on simulated subscribers.
package main

import (
	"flag"
	"log"
	"slices"
	"strings"
)

var (
	runs      = flag.Int("runs", 100, "runs of each scenario under the evidence criterion")
	paperRuns = flag.Int("paper-runs", 10, "runs of each scenario under the paper's criterion")
	only      = flag.String("only", "first,second,lambda,subscribers", "the parts to run")
)

func main() {
	flag.Parse()
	for _, part := range []struct {
		name string
		run  func() error
	}{{"first", firstStudy}, {"second", secondStudy}, {"lambda", lambdaStudy}, {"subscribers", subscribers}} {
		if !slices.Contains(strings.Split(*only, ","), part.name) {
			continue
		}
		if err := part.run(); err != nil {
			log.Fatal(err)
		}
	}
}

func alike(differs bool) string {
	if differs {
		return "differ"
	}
	return "alike"
}
