package study

import (
	"fmt"
	"strings"

	"github.com/ddcflow/ddcflow/internal/parallel"
)

// Figures are what one run measures, by name. A run may leave some out.
type Figures map[string]float64

// Series holds each figure of many runs.
type Series map[string][]float64

// Repeat makes the runs on all cores.
func Repeat(runs int, run func(i int) (Figures, error)) (Series, error) {
	all := make([]Figures, runs)
	err := parallel.Each(runs, func(i int) (err error) {
		all[i], err = run(i)
		return err
	})
	series := Series{}
	for _, figures := range all {
		for name, v := range figures {
			series[name] = append(series[name], v)
		}
	}
	return series, err
}

// Mean returns the mean of a figure, which is NaN if no run has it.
func (s Series) Mean(name string) float64 {
	sum := 0.0
	for _, v := range s[name] {
		sum += v
	}
	return sum / float64(len(s[name]))
}

// Indicator is 1 for true.
func Indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// PrintHead starts a Markdown table on standard output.
func PrintHead(title string, columns ...string) {
	fmt.Printf("\n%s\n\n| %s |\n|%s\n", title, strings.Join(columns, " | "), strings.Repeat(" --- |", len(columns)))
}

// PrintRow adds a row to it. The format separates cells with bars.
func PrintRow(format string, args ...any) {
	fmt.Printf("| "+strings.ReplaceAll(format, "|", " | ")+" |\n", args...)
}
