package sink_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/ddcflow/ddcflow/sink"
)

func Example() {
	must := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	dir, err := os.MkdirTemp("", "results")
	must(err)
	defer func() { must(os.RemoveAll(dir)) }()
	builder := array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema([]arrow.Field{{Name: "estimate", Type: arrow.PrimitiveTypes.Float64}}, nil))
	builder.Field(0).(*array.Float64Builder).Append(-0.12)

	ctx := context.Background()
	results, err := sink.Open(ctx, dir)
	must(err)
	must(results.Write(ctx, sink.Fit{ID: "first", Manifest: []byte(`{"fit_id": "first"}`), Tables: map[string]arrow.Record{"parameters": builder.NewRecord()}}))
	must(results.Publish(ctx, sink.Age{FitID: "first"}))

	latest, err := os.ReadFile(filepath.Join(dir, "latest.json"))
	must(err)
	fmt.Println(string(latest))
	// Output: {"fit_id": "first"}
}
