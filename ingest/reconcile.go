package ingest

import (
	"context"
	"fmt"

	"github.com/segmentio/kafka-go"
)

// reconcile checks that the partition still goes on from where it was left. It
// runs before the first fetch and after every failed one.
func (r *partitionReader) reconcile(ctx context.Context) error {
	bounds := [2]int64{kafka.FirstOffset, kafka.LastOffset}
	for i, which := range bounds {
		offsets, err := r.offsets(ctx, []Partition{r.partition}, which)
		if err != nil {
			return err
		}
		bounds[i] = offsets[r.partition]
	}
	first, at := bounds[0], r.next
	loss, err := r.findLoss(ctx, first, bounds[1])
	switch {
	case err != nil || loss == "" && at.Offset >= first:
		return err
	case loss != "" && r.opts.OnDataLoss != "continue":
		// Another member may have read the records, or dealt with their loss.
		if err := r.commit(); err != nil {
			return err
		}
		if err := r.resume(); err != nil {
			return err
		} else if r.next != at {
			return r.reconcile(ctx)
		}
		return permanent{fmt.Errorf("%s; to go on from offset %d regardless, set source.kafka.on_data_loss to continue", loss, first)}
	case loss != "":
		r.log.Warn("going on past lost records", "loss", loss)
	}
	if err := r.add(&Batch{End: Position{Offset: first}, Loss: loss}, nil); err != nil {
		return err
	}
	return r.commit()
}

func (r *partitionReader) findLoss(ctx context.Context, first, last int64) (string, error) {
	const recreated = "the topic was recreated or truncated, and whatever was unread in it is gone"
	switch at := r.next; {
	case at.Offset == 0: // nothing was read, so nothing is missed
		return "", nil
	case at.Offset < first:
		return fmt.Sprintf("%s: offsets %d to %d expired before they were read", r.partition, at.Offset, first-1), nil
	case at.Offset > last:
		return fmt.Sprintf("%s was read up to offset %d but now ends at %d: %s", r.partition, at.Offset, last, recreated), nil
	case at.Checksum == 0 || at.Witness < first:
		return "", nil
	}
	got, err := r.fetch(ctx, r.partition, r.next.Witness, r.next.Witness+1)
	if err != nil {
		return "", fmt.Errorf("fetch %s: %w", r.partition, err)
	}
	if len(got.Records) > 0 && checksum(got.Records[0]) != r.next.Checksum { // compaction may have removed it
		return fmt.Sprintf("%s has another record at offset %d than was read there: %s", r.partition, r.next.Witness, recreated), nil
	}
	return "", nil
}
