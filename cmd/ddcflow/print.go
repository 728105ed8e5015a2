package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ddcflow/ddcflow"
)

// printable keeps users' text from steering the terminal, or forging a line.
func printable(s string) string {
	var out strings.Builder
	for _, r := range strings.ToValidUTF8(s, "\ufffd") {
		if quoted := strconv.QuoteRune(r); unicode.IsControl(r) {
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// page collects lines for the terminal.
type page struct{ strings.Builder }

func (p *page) line(format string, args ...any) {
	p.WriteString(printable(fmt.Sprintf(format, args...)) + "\n")
}

// table aligns cells. align has l or r for each column.
func (p *page) table(align string, rows [][]string) {
	widths := make([]int, len(align))
	for _, row := range rows {
		for k, cell := range row {
			widths[k] = max(widths[k], utf8.RuneCountInString(printable(cell)))
		}
	}
	for _, row := range rows {
		cells := make([]string, len(row))
		for k, cell := range row {
			cells[k] = fmt.Sprintf(map[byte]string{'l': "%-*s", 'r': "%*s"}[align[k]], widths[k], printable(cell))
		}
		p.line("%s", strings.TrimRight(strings.Join(cells, "  "), " "))
	}
}

func (p *page) writeTo(w io.Writer) error {
	_, err := io.WriteString(w, p.String())
	return err
}

// figure shows four decimals, or four digits of what is too small or large for that.
func figure(v float64) string {
	switch size := math.Abs(v); {
	case math.IsNaN(v):
		return "-"
	case size != 0 && size < 0.001 || size >= 1e7:
		return fmt.Sprintf("%.3e", v)
	}
	return fmt.Sprintf("%.4f", v)
}

func count[T int | int64](n T, noun string) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if n != 1 && noun != "" {
		noun += "s"
	}
	return strings.TrimSpace(digits + " " + noun)
}

func segmentName(id *int) string {
	if id == nil {
		return "all"
	}
	return strconv.Itoa(*id)
}

func (a *app) printFit(m *ddcflow.Manifest, asJSON bool, indent string) error {
	if a.bar.clear(); asJSON {
		encoder := json.NewEncoder(a.out)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", indent)
		for _, warning := range m.Warnings {
			a.log.Warn(warning)
		}
		return encoder.Encode(m)
	}
	var p page
	p.line("%s: fit %s, %s", cmp.Or(m.Name, "ddcflow"), m.FitID, m.Status)
	p.line("%s by %s, periods %s to %s", count(m.Rows, "decision"), count(m.Agents, "agent"), m.FirstPeriod, m.LastPeriod)
	p.line("Method %s, discount %g, %s standard errors, log-likelihood %.3f", m.Method, m.Discount, m.StdErrors, m.LogLikelihood)
	p.line("")
	rows := [][]string{{"parameter", "segment", "estimate", "std. error", "z", "95% interval"}}
	for _, e := range m.Parameters {
		z, interval := "-", "-"
		if !math.IsNaN(e.Low) {
			z, interval = fmt.Sprintf("%.2f", e.Estimate/e.StdError), "["+figure(e.Low)+", "+figure(e.High)+"]"
		}
		rows = append(rows, []string{e.Name, segmentName(e.Segment), figure(e.Estimate), figure(e.StdError), z, interval})
	}
	p.table("lrrrrr", rows)
	p.segments(m)
	p.remarks(m)
	return p.writeTo(a.out)
}

func (p *page) segments(m *ddcflow.Manifest) {
	if m.Segments == 1 {
		return
	}
	rows := [][]string{{"segment", "rows", "agents", "rule"}}
	for _, s := range m.Partition.Segments {
		rows = append(rows, []string{strconv.Itoa(s.ID), count(s.Rows, ""), count(s.Agents, ""), s.Rule})
	}
	p.line("")
	p.table("rrrl", rows)
}

func (p *page) remarks(m *ddcflow.Manifest) {
	p.line("")
	if h := m.Diagnostics.HeldOut; h != nil {
		text := fmt.Sprintf("Held-out log-likelihood per decision: %.4f", h.Model)
		if h.Myopic != nil && m.Discount > 0 {
			text += fmt.Sprintf("; myopic %.4f", *h.Myopic)
		}
		if h.OneSegment != nil && m.Segments > 1 {
			text += fmt.Sprintf("; one segment %.4f", *h.OneSegment)
		}
		p.line("%s", text)
	}
	for _, reason := range slices.Sorted(maps.Keys(m.LeftOut)) {
		p.line("Left out: %s where %s", count(m.LeftOut[reason], "decision"), reason)
	}
	for _, warning := range m.Warnings {
		p.line("Warning: %s", warning)
	}
	for _, reason := range m.Reasons {
		p.line("Held: %s", reason)
	}
}
