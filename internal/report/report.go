// Package report renders a fit, and the state of a running pipeline, as HTML
// that needs no script and no network.
package report

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"math"
	"slices"

	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/internal/metrics"
)

// Fit is what the report of one fit shows.
type Fit struct {
	Name, ID, Status  string
	Reasons, Warnings []string
	Facts             [][2]string
	Parameters        []estimate.Parameter
	Actions           []string
	Segments          []Segment
	Priced            bool
	Tree              *Branch // nil if the segments are not a tree's
	Importance        [][2]string
	Checks, Prices    []Chart
}

// Segment is the profile of one segment. Figures that it lacks are NaN.
type Segment struct {
	ID, Rows, Agents          int
	Rule                      string
	Shares                    []float64 // of each action
	LifetimeValue, Multiplier float64
}

// Branch is a node of the tree: the answer that leads to it, and either a
// segment or further branches.
type Branch struct {
	Answer   string
	Segment  int
	Branches []*Branch
}

// Live is the state of a running pipeline.
type Live struct {
	Name                  string
	Fits                  []Fit // newest first; only their heads
	History               []Chart
	Lag, Events, Rejected []metrics.Count
}

// interval is a parameter's bar, in percent of a scale that all of its name share.
type interval struct {
	estimate.Parameter
	At, From, To, Zero float64
	Known              bool
}

func intervals(parameters []estimate.Parameter) []interval {
	all := make([]interval, len(parameters))
	for i, p := range parameters {
		ends := []float64{0}
		for _, other := range slices.DeleteFunc(slices.Clone(parameters), func(o estimate.Parameter) bool { return o.Name != p.Name }) {
			ends = append(ends, other.Low, other.High)
		}
		s := newScale(ends, 2, 98)
		all[i] = interval{p, s.at(p.Estimate), s.at(p.Low), s.at(p.High), s.at(0), isFinite(p.Low) && isFinite(p.High)}
	}
	return all
}

// Figure writes about four digits.
func Figure(v float64) string {
	switch size := math.Abs(v); {
	case !isFinite(v):
		return "–"
	case size >= 1000 && size < 1e9:
		return fmt.Sprintf("%.0f", v)
	}
	return fmt.Sprintf("%#.4g", v)
}

//go:embed *.html
var files embed.FS

var pages = template.Must(template.New("").Funcs(template.FuncMap{
	"draw": Chart.draw, "intervals": intervals, "figure": Figure,
	"percent": func(v float64) string { return fmt.Sprintf("%.1f%%", 100*v) },
	"whole":   func(v float64) string { return fmt.Sprintf("%.0f", v) },
}).ParseFS(files, "*.html"))

func render(name string, data any) ([]byte, error) {
	var out bytes.Buffer
	err := pages.ExecuteTemplate(&out, name, data)
	return out.Bytes(), err
}

// HTML returns the report.
func (f *Fit) HTML() ([]byte, error) { return render("fit.html", f) }

// HTML returns a page that reloads itself.
func (l *Live) HTML() ([]byte, error) { return render("live.html", l) }
