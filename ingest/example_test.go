package ingest_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ddcflow/ddcflow/ingest"
)

func ExampleReadFiles() {
	opts := ingest.FileOptions{Fields: []string{"user", "account.seats"}}
	err := ingest.ReadFiles(context.Background(), []string{"testdata/example.ndjson"}, opts, func(b *ingest.Batch) error {
		for k, column := range b.Record.Columns() {
			fmt.Println(b.Record.ColumnName(k), column)
		}
		for _, r := range b.Rejected {
			fmt.Println("rejected line", r.Line)
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// account.seats ["3" (null)]
	// user ["ann" "bob"]
	// rejected line 2
}
