package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Point is a value with an interval, which may be NaN.
type Point struct{ X, Y, Low, High float64 }

// Series is one line, or one set of dots.
type Series struct {
	Name   string
	Points []Point
	Main   bool // drawn over the others, with its interval
	Dots   bool
}

// Chart is some series on shared axes.
type Chart struct {
	Title, X, Y string
	Series      []Series
	Diagonal    bool // draw y = x
}

// The plot area within an SVG of 380 by 240.
const left, right, top, bottom = 52.0, 368.0, 10.0, 198.0

// scale maps values to positions.
type scale struct{ low, high, from, to float64 }

func isFinite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func newScale(values []float64, from, to float64) scale {
	s := scale{math.Inf(1), math.Inf(-1), from, to}
	for _, v := range values {
		if isFinite(v) {
			s.low, s.high = min(s.low, v), max(s.high, v)
		}
	}
	if s.low > s.high {
		s.low, s.high = 0, 1
	}
	margin := max((s.high-s.low)/25, math.Abs(s.high)*1e-6, 1e-12)
	s.low, s.high = s.low-margin, s.high+margin
	return s
}

func (s scale) at(v float64) float64 {
	return math.Round(10*(s.from+(v-s.low)/(s.high-s.low)*(s.to-s.from))) / 10
}

type tick struct {
	At    float64
	Label string
}

// ticks returns three to seven round values.
func (s scale) ticks() (ticks []tick) {
	step := math.Pow(10, math.Floor(math.Log10((s.high-s.low)/6)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (s.high-s.low)/step > 6.5 {
			step *= factor
		}
	}
	for i := math.Ceil(s.low / step); i*step <= s.high && len(ticks) < 10; i++ {
		ticks = append(ticks, tick{s.at(i * step), strconv.FormatFloat(i*step+0, 'g', 6, 64)})
	}
	return ticks
}

// drawing is a Chart in positions.
type drawing struct {
	Chart
	XTicks, YTicks []tick
	Lines          []line
	Guide          string
	Legend         bool
}

type line struct {
	Name, Class, Path, Band string
	Dots                    []dot
}

type dot struct{ X, Y float64 }

// colours is how many series can be told apart. Any more are all drawn grey.
const colours = 8

func (c Chart) draw() drawing {
	var xs, ys []float64
	for _, s := range c.Series {
		for _, p := range s.Points {
			if xs, ys = append(xs, p.X), append(ys, p.Y); s.Main {
				ys = append(ys, p.Low, p.High)
			}
		}
	}
	if c.Diagonal {
		xs = append(xs, ys...)
		ys = xs
	}
	x, y := newScale(xs, left, right), newScale(ys, bottom, top)
	d := drawing{Chart: c, XTicks: x.ticks(), YTicks: y.ticks(), Legend: len(c.Series) > 1}
	if c.Diagonal {
		d.Guide = fmt.Sprintf("%g,%g %g,%g", left, bottom, right, top)
	}
	others := 0
	for _, s := range c.Series {
		l := s.draw(x, y)
		switch {
		case s.Main:
			l.Class = "main"
		case len(c.Series) > colours+1:
			l.Class, d.Legend = "grey", false
		default:
			l.Class, others = fmt.Sprint("c", others%colours), others+1
		}
		d.Lines = append(d.Lines, l)
	}
	return d
}

func (s Series) draw(x, y scale) line {
	l := line{Name: s.Name}
	var path, upper, lower []string
	for _, p := range s.Points {
		if !isFinite(p.X) || !isFinite(p.Y) {
			continue
		}
		at := func(v float64) string { return fmt.Sprintf("%g,%g", x.at(p.X), y.at(v)) }
		if s.Dots || len(s.Points) == 1 {
			l.Dots = append(l.Dots, dot{x.at(p.X), y.at(p.Y)})
		} else {
			path = append(path, at(p.Y))
		}
		if s.Main && isFinite(p.Low) && isFinite(p.High) {
			upper, lower = append(upper, at(p.High)), append([]string{at(p.Low)}, lower...)
		}
	}
	l.Path, l.Band = strings.Join(path, " "), strings.Join(append(upper, lower...), " ")
	return l
}
