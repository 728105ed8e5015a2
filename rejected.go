package ddcflow

import (
	"context"

	"github.com/ddcflow/ddcflow/ingest"
)

// Rejected returns the Kafka messages that the store has set aside, by topic,
// partition and offset.
func Rejected(ctx context.Context, c *Config) ([]ingest.Rejected, error) {
	s, err := (&pipeline{Config: c}).openStore(ctx)
	if err != nil {
		return nil, c.locate(err)
	}
	return s.Rejected(ctx)
}
