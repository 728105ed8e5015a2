package main

import (
	"errors"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
)

const busRows = 5000

// cell names a figure by its row and column in a table.
func cell(row, column any) string { return fmt.Sprint(row, "/", column) }

// withError shows a mean and its standard error.
func withError(values []float64) string {
	return fmt.Sprintf("%.5f ± %.5f", stat.Mean(values, nil), stat.StdErr(stat.StdDev(values, nil), float64(len(values))))
}

// printTable shows the mean of each cell.
func printTable[R, C any](series study.Series, title, corner string, rows []R, columns []C) {
	heads := []string{corner}
	for _, column := range columns {
		heads = append(heads, fmt.Sprint(column))
	}
	study.PrintHead(fmt.Sprintf("%s (%d seeds)", title, *seeds), heads...)
	for _, row := range rows {
		cells := []string{fmt.Sprint(row)}
		for _, column := range columns {
			cells = append(cells, withError(series[cell(row, column)]))
		}
		study.PrintRow("%s", strings.Join(cells, " | "))
	}
}

// tally collects one run's figures and errors.
type tally struct {
	study.Figures
	err error
}

func (t *tally) put(row, column any) func(float64, error) {
	return func(v float64, err error) {
		if t.Figures[cell(row, column)] = v; err != nil {
			t.err = errors.Join(t.err, fmt.Errorf("%s: %w", cell(row, column), err))
		}
	}
}

// repeat gives each seed's run a tally.
func repeat(run func(seed int, t *tally) error) (study.Series, error) {
	return study.Repeat(*seeds, func(seed int) (study.Figures, error) {
		t := &tally{Figures: study.Figures{}}
		err := run(seed, t)
		return t.Figures, errors.Join(err, t.err)
	})
}

var sizes = []int{5, 10, 50, 100, 1000}

// learnedMethods is the half of Table 2 that learns Q with networks.
func learnedMethods() error {
	series, err := repeat(func(seed int, t *tally) error {
		table := simulate.Engine(study.Random(0, seed), busRows)
		for _, k := range sizes {
			o, err := study.Engine(k).Fit(table)
			if err != nil {
				return err
			}
			t.put("SAmQ", k)(study.EngineError(o, nil))
			t.put("PQR-SAmQ", k)(o.EngineTabularError(table))
			t.put("segments found", k)(float64(len(o.Report.Segments)), nil)
			t.put("importance of s2 and s3", k)(dummyShare(o), nil)
		}
		t.put("PQR", "MSE")(study.EngineError(study.EnginePQR().Fit(table)))
		t.put("SAmQ by BIC", "MSE")(study.EngineError(study.Engine(0).Fit(table)))
		return nil
	})
	if err == nil {
		printTable(series, "Table 2: MSE by number of segments", "Method", []string{"SAmQ", "PQR-SAmQ", "segments found", "importance of s2 and s3"}, sizes)
		printTable(series, "Table 2: without a set number", "Method", []string{"PQR", "SAmQ by BIC"}, []string{"MSE"})
	}
	return err
}

// plainMethods is the other half, which goes by the values of the state.
func plainMethods() error {
	series, err := repeat(func(seed int, t *tally) error {
		table, d := simulate.Engine(study.Random(0, seed), busRows), study.Engine(0)
		sample, err := d.Sample(table)
		if err != nil {
			return err
		}
		for _, k := range sizes {
			o := study.Outcome{Sample: sample}.Regroup(study.Random(1, seed), "values", study.EngineStates(table), k)
			t.put("NF-MLE-SA", k)(study.EngineError(d.Refit(o)))
			t.put("PQR-SA", k)(o.EngineTabularError(table))
		}
		d.Discretize.Method, d.State = "none", []features.Variable{{Name: "s1", Bins: 10}, {Name: "s2", Bins: 10}, {Name: "s3", Bins: 10}}
		t.put("NF-MLE", "MSE")(study.EngineError(d.Fit(table)))
		return nil
	})
	if err == nil {
		printTable(series, "Table 2: MSE by number of segments", "Method", []string{"NF-MLE-SA", "PQR-SA"}, sizes)
		printTable(series, "Table 2: without segments", "Method", []string{"NF-MLE"}, []string{"MSE"})
	}
	return err
}

func dummyShare(o study.Outcome) (share float64) {
	for _, i := range o.Report.Importance {
		if i.Control != "s1" {
			share += i.Share
		}
	}
	return share
}

var fewerSizes = []int{100, 50, 10}

func addNoise() error {
	shares := []float64{0.000001, 0.001, 0.01, 0.1, 0.5}
	series, err := repeat(func(seed int, t *tally) error {
		d, random := study.Engine(1), study.Random(2, seed)
		o, err := d.Find(simulate.Engine(study.Random(0, seed), busRows), nil)
		if err != nil {
			return err
		}
		q, err := o.QVectors()
		for i := 0; i < len(shares) && err == nil; i++ {
			noisy := study.Noisy(random, q, shares[i])
			for _, k := range fewerSizes {
				t.put(k, shares[i])(study.EngineError(d.Refit(o.Regroup(random, "samq", noisy, k))))
			}
		}
		return err
	})
	if err == nil {
		printTable(series, "Table 3: MSE by the variance of noise in Q, as a share of Q's", "Segments", fewerSizes, shares)
	}
	return err
}

func varyRows() error {
	lengths := []int{10000, 7500, 5000, 2500, 1000}
	series, err := repeat(func(seed int, t *tally) error {
		for _, rows := range lengths {
			table := simulate.Engine(study.Random(0, seed), rows)
			for _, k := range fewerSizes {
				t.put(k, rows)(study.EngineError(study.Engine(k).Fit(table)))
			}
		}
		return nil
	})
	if err == nil {
		printTable(series, "Table 4: MSE by number of rows", "Segments", fewerSizes, lengths)
	}
	return err
}
