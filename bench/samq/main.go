// Command samq runs the bus study of SAmQ (its Tables 2 to 4) and the synthetic
// study of Deep PQR.
package main

import (
	"flag"
	"log"
	"slices"
	"strings"
)

var (
	seeds          = flag.Int("seeds", 20, "runs of each scenario of the bus study")
	syntheticSeeds = flag.Int("synthetic-seeds", 5, "runs of each scenario of the synthetic study")
	only           = flag.String("only", "learned,plain,noise,rows,synthetic,signed,strong", "the parts to run")
)

func main() {
	flag.Parse()
	parts := map[string]func() error{
		"learned": learnedMethods, "plain": plainMethods, "noise": addNoise, "rows": varyRows,
		"synthetic": func() error { return synthetic(0) },
		"faint":     func() error { return synthetic(0) }, // its other name
		"signed":    func() error { return synthetic(3) },
		"strong":    func() error { return synthetic(1) },
	}
	names := strings.Split(*only, ",")
	if i := slices.IndexFunc(names, func(name string) bool { return parts[name] == nil }); i >= 0 {
		log.Fatalf("-only: %q is not one of %s", names[i], flag.Lookup("only").DefValue)
	}
	for _, name := range names {
		if err := parts[name](); err != nil {
			log.Fatalf("%s: %v", name, err)
		}
	}
}
