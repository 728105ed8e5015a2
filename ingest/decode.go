package ingest

import "time"

// Decode passes JSON messages that came by another way than Kafka to handle, as
// if they were records of a partition from an offset on. No fields means all.
func Decode(messages [][]byte, p Partition, offset int64, fields []string, handle func(*Batch) error) error {
	open := func(Partition) (Committer, error) { return sampler{Position{Offset: offset}, handle}, nil }
	r := &partitionReader{consumer: &consumer{Kafka: &Kafka{}, ConsumeOptions: ConsumeOptions{Fields: fields, Open: open}}, partition: p}
	if err := r.open(); err != nil {
		return err
	}
	records, now := make([]message, len(messages)), time.Now()
	for i, value := range messages {
		records[i] = message{Offset: offset + int64(i), Time: now, Value: value}
	}
	return r.add(&Batch{End: Position{Offset: offset + int64(len(messages))}}, records)
}
