package main

import (
	"fmt"

	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

type firstScenario struct {
	costs, mileage bool
	moves          simulate.Moves
}

func (s firstScenario) String() string {
	return fmt.Sprintf("%s | %s | %s", alike(s.costs), alike(s.mileage), s.moves)
}

// firstStudy gives the paper's Tables 1 and 2.
func firstStudy() error {
	var scenarios []firstScenario
	for _, costs := range []bool{true, false} {
		for _, mileage := range []bool{true, false} {
			for _, moves := range []simulate.Moves{simulate.NoMoves, simulate.RandomMoves, simulate.SparseMoves} {
				scenarios = append(scenarios, firstScenario{costs, mileage, moves})
			}
		}
	}
	study.PrintHead("Table 1: mean cm (true -0.2), by the paper's criterion with 1 to 6 segments, and by evidence",
		"Costs", "Mileage", "Moves", "1", "2", "4", "6", "Evidence", "Right number")
	all := make([]study.Series, len(scenarios))
	for i, s := range scenarios {
		var err error
		if all[i], err = study.Repeat(*runs, func(run int) (study.Figures, error) { return firstRun(s, i, run) }); err != nil {
			return err
		}
		m := all[i].Mean
		study.PrintRow("%v|%.3f|%.3f|%.3f|%.3f|%.4f|%.0f%%", s, m("cm 1"), m("cm 2"), m("cm 4"), m("cm 6"), m("cm evidence"), 100*m("right"))
	}
	study.PrintHead("Table 2: mean rc of the segment that holds each true one (true -4, -5, -6, -7 where costs differ, else -5)",
		"Costs", "Mileage", "Moves", "One segment", "Paper's criterion, 4 segments", "Evidence")
	for i, s := range scenarios {
		costs := func(name string) string {
			m := all[i].Mean
			return fmt.Sprintf("%.2f, %.2f, %.2f, %.2f", m("rc0 "+name), m("rc1 "+name), m("rc2 "+name), m("rc3 "+name))
		}
		study.PrintRow("%v|%.2f|%s|%s", s, all[i].Mean("rc0 1"), costs("4"), costs("evidence"))
	}
	return nil
}

func firstRun(s firstScenario, scenario, run int) (study.Figures, error) {
	t := simulate.FirstStudy(s.moves, s.costs, s.mileage).Run(study.Random(scenario, run), 400, 100)
	designs := map[string]study.Design{"evidence": study.Buses()}
	for _, size := range []int{1, 2, 4, 6} {
		if run < *paperRuns {
			designs[fmt.Sprint(size)] = paperDesign(1, size)
		}
	}
	f := study.Figures{}
	for name, d := range designs {
		o, err := d.Fit(t)
		if err != nil {
			return nil, err
		}
		f["cm "+name] = o.Parameter("cm", 0).Estimate
		counts, most := map[[2]int]int{}, map[int]int{}
		for row, id := range o.Segments.IDs() {
			truth := int(t.Column("pi")[row])
			if counts[[2]int{truth, id}]++; counts[[2]int{truth, id}] > counts[[2]int{truth, most[truth]}] {
				most[truth] = id
			}
		}
		for truth := range 4 {
			f[fmt.Sprintf("rc%d %s", truth, name)] = o.Parameter("rc", most[truth]).Estimate
		}
		if n := len(o.Report.Segments); name == "evidence" {
			f["right"] = study.Indicator(n == 4 && (s.costs || s.mileage) || n == 1 && !s.costs && !s.mileage)
		}
	}
	return f, nil
}

func paperDesign(lambda float64, size int) study.Design {
	d := study.Buses()
	d.Discretize.Criterion, d.Discretize.LambdaRel, d.Discretize.MaxSegments, d.Discretize.MinLift = "likelihood", &lambda, size, 1e-10
	return d
}
