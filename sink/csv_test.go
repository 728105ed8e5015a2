package sink

import (
	"encoding/csv"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestCSVKeepsFormulasAsText(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+A1": "'+A1", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", "\t=1": "'\t=1", "\r=1": "'\r=1",
		"  =1": "'  =1", "\n=1": "'\n=1", "＝1": "'＝1", `=HYPERLINK("a","b")`: `'=HYPERLINK("a","b")`, "+4930123": "'+4930123",
		"-5": "-5", "a=1": "a=1", "007": "007", "x\n=1": "x\n=1",
	} {
		var f frame.Frame
		f.Add(text, frame.Texts([]string{text, text}))
		f.Add("n", frame.Floats([]float64{-1e-9, math.NaN()}))
		var out strings.Builder
		testkit.Do(t, WriteCSV(&out, f.Record()))
		rows := testkit.Must(csv.NewReader(strings.NewReader(out.String())).ReadAll())(t)
		if !slices.Equal(slices.Concat(rows...), []string{want, "n", want, "-1e-09", want, ""}) {
			t.Errorf("%q is written as %q", text, rows)
		}
	}
}
