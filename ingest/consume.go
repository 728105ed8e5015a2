package ingest

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
)

// Committer makes what was read from one partition durable, together with the
// offset that it reaches. Its methods are called from one goroutine: Position,
// any number of Add, Commit, and Position again. An error from any of them
// stops the consumer.
type Committer interface {
	// Position returns the End of the last durable batch. Another member may
	// have moved it.
	Position() (Position, error)
	// Add buffers a batch, which starts where the one before it ended.
	Add(*Batch) error
	// Commit empties the buffer. It makes the batches durable, or drops them if
	// another member has already committed from the same position.
	Commit() error
}

// ConsumeOptions configures [Kafka.Consume].
type ConsumeOptions struct {
	// Fields names the fields to decode. Empty means all.
	Fields []string
	// Open returns a new Committer for a partition. It may be called
	// concurrently, and many times for one partition.
	Open func(Partition) (Committer, error)
	// Until, if not nil, ends the reading once every partition in it has been
	// committed up to its offset, by this member or another.
	Until map[Partition]int64
}

// Consume joins the consumer group and reads committed JSON messages from the
// partitions assigned to it. Offsets are also committed to Kafka, but only for
// lag monitors: reading starts from the Committer's position.
//
// When ctx ends, it commits what it has buffered and returns nil. Without
// Until, it waits for missing topics and outlasts any outage.
func (k *Kafka) Consume(ctx context.Context, opts ConsumeOptions) error {
	c := &consumer{Kafka: k, ConsumeOptions: opts, ended: make(chan struct{}, 1)}
	ctx, c.stop = context.WithCancel(ctx)
	defer c.stop()
	if opts.Until != nil {
		drained, err := c.drainTest(ctx)
		if err != nil {
			return err
		}
		if done, err := drained(); done || err != nil {
			return err
		}
		c.running.Go(func() { c.fail(c.awaitDrain(ctx, drained)) })
	}
	c.fail(c.join(ctx))
	c.stop()
	c.running.Wait()
	return c.err
}

type consumer struct {
	*Kafka
	ConsumeOptions
	stop    context.CancelFunc
	running sync.WaitGroup
	// own has what this member knows of the partitions that it reads: -1 while it
	// does, and then the offset that it has reached. Asking the Committer would
	// read each commit back.
	own   sync.Map
	ended chan struct{} // a reader has, so Until may be reached
	once  sync.Once
	err   error
}

// fail keeps the first error, and stops every reader.
func (c *consumer) fail(err error) {
	if err != nil {
		c.once.Do(func() { c.err = err })
		c.stop()
	}
}

// drainTest returns a function that reports whether Until has been reached.
func (c *consumer) drainTest(ctx context.Context) (func() (bool, error), error) {
	waiting := map[Partition]Committer{}
	for p := range c.Until {
		// A position in a topic that has since been recreated would pass for drained.
		r := &partitionReader{consumer: c, partition: p}
		if err := r.open(); err != nil {
			return nil, err
		}
		if err := retry(ctx, patience, func() error { return r.reconcile(ctx) }); err != nil {
			return nil, err
		}
		waiting[p] = r.committer
	}
	return func() (bool, error) {
		for p, committer := range waiting {
			if offset, ours := c.own.Load(p); ours {
				if offset.(int64) >= c.Until[p] {
					delete(waiting, p)
				}
				continue
			}
			position, err := committer.Position()
			if err != nil {
				return false, err
			}
			if position.Offset >= c.Until[p] {
				delete(waiting, p)
			}
		}
		return len(waiting) == 0, nil
	}, nil
}

func (c *consumer) awaitDrain(ctx context.Context, drained func() (bool, error)) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-c.ended:
		case <-time.After(50 * time.Millisecond): // for other members
		}
		done, err := drained()
		if err != nil {
			return err
		}
		if done {
			c.stop()
			return nil
		}
	}
}

// join takes part in the group until ctx ends.
func (c *consumer) join(ctx context.Context) error {
	// A member that joins before a topic exists may never be given any of it.
	for waiting := (outage{}); ; {
		_, err := c.partitions(ctx)
		if err == nil || ctx.Err() != nil {
			break
		}
		if errors.Is(err, ErrNoTopic) && c.Until == nil {
			err = errors.New(err.Error() + " yet")
		}
		if err := waiting.failed(c.log, err, c.Until == nil); err != nil {
			return err
		}
		pause(ctx, retryPause)
	}
	group, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: c.opts.Group, Brokers: c.opts.Brokers, Topics: c.opts.Topics,
		Dialer:                &kafka.Dialer{ClientID: "ddcflow", Timeout: dialPatience, DualStack: true, TLS: c.transport.TLS, SASLMechanism: c.transport.SASL},
		GroupBalancers:        []kafka.GroupBalancer{kafka.RoundRobinGroupBalancer{}, kafka.RangeGroupBalancer{}},
		SessionTimeout:        c.opts.SessionTimeout,
		HeartbeatInterval:     c.opts.SessionTimeout / 10,
		JoinGroupBackoff:      retryPause,
		WatchPartitionChanges: true,
	})
	if err != nil {
		return fmt.Errorf("join the group %q: %w", c.opts.Group, err)
	}
	defer leave(group)
	for joining := (outage{}); ctx.Err() == nil; {
		generation, err := group.Next(ctx)
		if err == nil {
			joining = outage{}
			c.read(ctx, generation)
		} else if ctx.Err() == nil {
			err = fmt.Errorf("join the group %q: %w", c.opts.Group, brokerError(err))
			if err := joining.failed(c.log, err, c.Until == nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// leave does not wait out a rebalance in progress, since all is committed.
func leave(group *kafka.ConsumerGroup) {
	left := make(chan struct{})
	go func() {
		defer close(left)
		_ = group.Close() // always nil
	}()
	select {
	case <-left:
	case <-time.After(2 * time.Second):
	}
}

// read runs a reader for each assigned partition, until the generation or ctx
// ends and every reader has committed.
func (c *consumer) read(ctx context.Context, generation *kafka.Generation) {
	ctx, revoke := context.WithCancel(ctx)
	defer revoke()
	var readers sync.WaitGroup
	count := 0
	for topic, assignments := range generation.Assignments {
		for _, a := range assignments {
			r := &partitionReader{consumer: c, partition: Partition{topic, a.ID}, generation: generation}
			c.own.Store(r.partition, int64(-1))
			readers.Go(func() {
				err := r.run(ctx)
				if c.fail(err); err == nil && r.next.Offset >= c.Until[r.partition] {
					c.own.Store(r.partition, r.next.Offset)
				} else {
					c.own.Delete(r.partition)
				}
				select {
				case c.ended <- struct{}{}:
				default:
				}
			})
			count++
		}
	}
	c.log.Debug("joined the consumer group", "group", c.opts.Group, "partitions", count)
	// The member rejoins only when this returns, so the next owner of a
	// partition starts after our last commit.
	generation.Start(func(live context.Context) {
		<-live.Done()
		revoke()
		readers.Wait()
	})
	<-ctx.Done()
	readers.Wait()
}
