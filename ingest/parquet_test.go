package ingest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestParquetNumbersSurviveEveryEncodingAndPageEnd(t *testing.T) {
	type inner struct {
		Rare *float64 `parquet:"rare"`
	}
	type row struct {
		Plain float64  `parquet:"plain"`
		Dict  *int64   `parquet:"dict,dict"`
		Delta int32    `parquet:"delta,delta"`
		Split float32  `parquet:"split,split"`
		Never *float64 `parquet:"never"`
		In    *inner   `parquet:"in"`
	}
	random, rows := rand.New(rand.NewPCG(1, 2)), make([]row, 3*batchRows)
	var want strings.Builder
	for i := range rows {
		r, dict, rare := &rows[i], "(null)", "(null)"
		r.Plain, r.Delta, r.Split = float64(random.IntN(1000))/8, random.Int32(), float32(random.IntN(100))/4
		if random.IntN(3) > 0 {
			r.Dict = new(random.Int64N(50))
			dict = fmt.Sprint(*r.Dict)
		}
		if r.In = (&inner{new(float64(i))}); random.IntN(1000) == 0 {
			r.In = []*inner{nil, {}}[i%2]
		} else {
			rare = fmt.Sprint(i)
		}
		fmt.Fprintf(&want, "%v %s %d %v (null) %s ", r.Plain, dict, r.Delta, r.Split, rare)
	}
	for _, version := range []int{1, 2} {
		path := filepath.Join(t.TempDir(), "numbers.parquet")
		f := testkit.Must(os.Create(path))(t)
		testkit.Do(t, errors.Join(parquet.Write(f, rows, parquet.PageBufferSize(3000), parquet.MaxRowsPerRowGroup(10_000), parquet.DataPageVersion(version)), f.Close()))
		var got strings.Builder
		testkit.Do(t, ReadFiles(t.Context(), []string{path}, FileOptions{}, func(b *Batch) error {
			for i := range int(b.Record.NumRows()) {
				for _, a := range b.Record.Columns() {
					got.WriteString(a.ValueStr(i) + " ")
				}
			}
			return nil
		}))
		if got.String() != want.String() {
			t.Errorf("pages of version %d: got %.200s, want %.200s", version, &got, &want)
		}
	}
}
