// Command ddcflow-benthos is Benthos with its file, HTTP and mapping components,
// and those of ddcflow.
package main

import (
	"context"
	_ "time/tzdata" // an image may have no zone files

	_ "github.com/redpanda-data/benthos/v4/public/components/io"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure"
	"github.com/redpanda-data/benthos/v4/public/service"

	_ "github.com/ddcflow/ddcflow/plugin/benthos"
)

func main() { service.RunCLI(context.Background()) }
