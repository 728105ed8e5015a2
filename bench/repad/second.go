package main

import (
	"fmt"
	"math"
	"strings"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

const buses, leaves = 100, 15

// secondStudy counts the true segments that are recovered exactly, with sparse moves.
func secondStudy() error {
	study.PrintHead("Segments recovered exactly, of 15 (sparse moves, 100 periods)", "Fixed controls", "Mileage", "Paper's criterion, λ = 1", "Evidence")
	for i := range 4 {
		fixed, mileage := i/2*10, i%2 == 0
		series, err := study.Repeat(*runs, func(run int) (study.Figures, error) {
			random := study.Random(100+i, run)
			fleet := simulate.SecondStudy(random, simulate.SparseMoves, mileage)
			fleet.Fixed = fixed
			t, f, designs := fleet.Run(random, buses, 100), study.Figures{}, map[string]study.Design{"evidence": study.Buses()}
			if run < *paperRuns {
				designs["paper"] = paperDesign(1, leaves)
			}
			for name, d := range designs {
				o, err := d.Find(t, nil)
				if err != nil {
					return nil, err
				}
				f[name] = float64(len(o.Match(t.Column("pi"), 1)))
			}
			return f, nil
		})
		if err != nil {
			return err
		}
		study.PrintRow("%d|%s|%.1f|%.1f", fixed, alike(mileage), series.Mean("paper"), series.Mean("evidence"))
	}
	return nil
}

var lambdas = []float64{0, 0.2, 0.5, 1, 2, 5, 100}

// lambdaStudy gives the paper's Tables 3 and 4, and the fitted model's
// likelihood on a second fleet of the same kind.
func lambdaStudy() error {
	var labels []string
	var all []study.Series
	for i := range 8 {
		periods, moves, mileage := 100+300*(i/4), []simulate.Moves{simulate.SparseMoves, simulate.RandomMoves}[i/2%2], i%2 == 0
		series, err := study.Repeat(*paperRuns, func(run int) (study.Figures, error) {
			random := study.Random(200+i, run)
			return lambdaRun(simulate.SecondStudy(random, moves, mileage).Run(random, 2*buses, periods))
		})
		if err != nil {
			return err
		}
		labels, all = append(labels, fmt.Sprintf("%d | %s | %s", periods, moves, alike(mileage))), append(all, series)
	}
	for _, table := range [][3]string{
		{"score", "%.0f", "Table 3: validation score by lambda_rel (evidence is scored at 1)"},
		{"matched", "%.1f", "Table 4: segments recovered exactly"},
		{"loglik", "%.4f", "Held-out log-likelihood of a decision under the fitted model"},
	} {
		study.PrintHead(table[2], "Periods", "Moves", "Mileage", "0", "0.2", "0.5", "1", "2", "5", "100", "Evidence")
		for i, series := range all {
			var cells []string
			for k := range len(lambdas) + 1 {
				cells = append(cells, fmt.Sprintf(table[1], series.Mean(fmt.Sprint(table[0], k))))
			}
			study.PrintRow("%s|%s", labels[i], strings.Join(cells, " | "))
		}
	}
	return nil
}

// lambdaRun trains on the first half of a table's buses.
func lambdaRun(both *simulate.Table) (study.Figures, error) {
	ids := both.Column("id")
	held := func(row int) bool { return ids[row] >= buses }
	training := both.Filter(func(row int) bool { return !held(row) })
	whole, err := study.Buses().Sample(both)
	if err != nil {
		return nil, err
	}
	s := opaque.Open(whole)
	other := s.Subset(panel.Where(s.Len(), held))
	// The weight of transitions comes from the validation rows, as one segment.
	choices, transitions := segment.Validation(s, make([]int32, s.Len()), held, 1e-5)
	f := study.Figures{}
	for k := range len(lambdas) + 1 {
		d, lambda := study.Buses(), 1.0
		if k < len(lambdas) {
			d, lambda = paperDesign(lambdas[k], leaves), lambdas[k]
		}
		o, err := d.Fit(training)
		if err != nil {
			return nil, err
		}
		of, err := opaque.Open(o.Segments).Assign(s.View())
		if err != nil {
			return nil, err
		}
		dc, tr := segment.Validation(s, of, held, 1e-5)
		f[fmt.Sprint("score", k)] = (dc + lambda*math.Abs(choices/transitions)*tr) / (1 + lambda)
		f[fmt.Sprint("matched", k)] = float64(len(o.Match(training.Column("pi"), 1)))
		if f[fmt.Sprint("loglik", k)], err = o.LogLik(opaque.Seal[features.Sample](other)); err != nil {
			return nil, err
		}
	}
	return f, nil
}
