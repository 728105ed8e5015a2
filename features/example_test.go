package features_test

import (
	"fmt"
	"log"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
)

func Example() {
	builder := array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema([]arrow.Field{
		{Name: "user", Type: arrow.BinaryTypes.String}, {Name: "day", Type: arrow.BinaryTypes.String},
		{Name: "action", Type: arrow.BinaryTypes.String}, {Name: "minutes", Type: arrow.PrimitiveTypes.Float64},
	}, nil))
	builder.Field(0).(*array.StringBuilder).AppendValues([]string{"ann", "ann", "ann"}, nil)
	builder.Field(1).(*array.StringBuilder).AppendValues([]string{"2024-01-05", "2024-01-31", "2024-02-29"}, nil)
	builder.Field(2).(*array.StringBuilder).AppendValues([]string{"", "renew", "cancel"}, nil)
	builder.Field(3).(*array.Float64Builder).AppendValues([]float64{30, 12.5, 0}, nil)

	folder, err := features.NewFolder(
		features.Options{Agent: "user", Time: "day", Period: "month", Columns: []features.Column{{Name: "action", Last: "action"}, {Name: "minutes", Sum: "minutes"}}},
		features.Choice{Column: "action", Actions: []features.Action{{Name: "renew"}, {Name: "cancel"}}, Terminal: []string{"cancel"}},
	)
	if err != nil {
		log.Fatal(err)
	}
	if rejected, err := folder.Add(&ingest.Batch{Record: builder.NewRecord()}); err != nil || len(rejected) > 0 {
		log.Fatal(err, rejected)
	}
	panel, err := folder.Panel(features.Cutoff{})
	if err != nil {
		log.Fatal(err)
	}
	record := panel.Record()
	defer record.Release()
	fmt.Println(record.Column(2), record.Column(3))
	// Output: ["renew" "cancel"] [42.5 0]
}
