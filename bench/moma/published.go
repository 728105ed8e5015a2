package main

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/estimate/mdp"
	"github.com/ddcflow/ddcflow/internal/operations"
)

const exponent = 0.45

// study is a problem on one grid.
type study struct {
	name    string
	problem mdp.Problem
	grid    mdp.Grid // nil for the formula's
}

func studies() []study {
	// The formula without its "+ 1" gives as many points as the paper reports
	// for two and three wards.
	finer := []int{0, 1, 2, 4, 6, 9, 12, 16, 20, 24, 29, 34, 39, 42}
	two, three := mdp.Grid{finer, finer}, mdp.Grid{finer[:10], finer[:10], finer[:10]}
	return []study{
		{"small replenishment", operations.SmallReplenishment(), nil},
		{"large replenishment", operations.LargeReplenishment(), nil},
		{"two wards", operations.TwoWards(), nil},
		{"two wards, finer", operations.TwoWards(), two},
		{"three wards, load 0.7", operations.ThreeWards(0.7), nil},
		{"three wards, load 0.7, finer", operations.ThreeWards(0.7), three},
		{"three wards, load 0.8", operations.ThreeWards(0.8), nil},
		{"three wards, load 0.8, finer", operations.ThreeWards(0.8), three},
		{"four wards", operations.FourWards(), nil},
	}
}

func published(ctx context.Context) error {
	fmt.Println("| Problem | States | Grid | V*(0) | Evaluation gap, % | Optimality gap, % | Residual, % | Grid, s | Exact, s | Ratio |")
	fmt.Println("| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |")
	for _, s := range studies() {
		if err := s.measure(ctx); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return nil
}

func (s study) measure(ctx context.Context) error {
	m, building, err := fastest(func() (*mdp.Model, error) { return mdp.New(s.problem) })
	if err == nil && s.grid == nil {
		s.grid, err = m.Grid(exponent)
	}
	if err != nil {
		return err
	}
	exact, exactly, err := fastest(func() (*mdp.Solution, error) { return m.Solve(ctx, nil) })
	if err != nil {
		return err
	}
	coarse, coarsely, err := fastest(func() (*mdp.Solution, error) { return m.Solve(ctx, s.grid) })
	if err != nil {
		return err
	}
	estimated, err := m.Evaluate(ctx, exact.Policy, s.grid)
	if err != nil {
		return err
	}
	achieved, err := m.Evaluate(ctx, coarse.Policy, nil)
	if err != nil {
		return err
	}
	stepped, err := m.Residuals(coarse.Policy, coarse.Values)
	if err != nil {
		return err
	}
	floats.Add(stepped, coarse.Values)
	coarsely, exactly = building+coarsely, building+exactly
	fmt.Printf("| %s | %d | %d | %.4f | %s | %s | %s | %.3f | %.3f | %.1f |\n", s.name, m.Len(), s.grid.Len(),
		exact.Values[m.Index(make([]int, len(s.grid))...)], gap(estimated, exact.Values), gap(achieved, exact.Values),
		gap(stepped, coarse.Values), coarsely, exactly, exactly/coarsely)
	return nil
}

// gap gives the mean and the largest distance from some values, in percent of them.
func gap(got, base []float64) string {
	gaps := make([]float64, len(base))
	for i, v := range base {
		gaps[i] = 100 * math.Abs(got[i]-v) / v
	}
	return fmt.Sprintf("%.2f / %.2f", stat.Mean(gaps, nil), floats.Max(gaps))
}
