//go:build unix

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

const sessionTimeout = 1500 * time.Millisecond

// cluster is ddcflow processes that share a store.
type cluster struct {
	t         *testing.T
	dir       string
	broker    *kafkatest.Broker
	processes [5]*exec.Cmd // three workers and two fitters
}

func (c *cluster) command(args ...string) *exec.Cmd {
	cmd := exec.Command("ddcflow", append(args, "-c", "model.yaml")...)
	for _, setting := range []string{
		"source.kafka.commit_every=30ms", fmt.Sprint("source.kafka.session_timeout=", sessionTimeout), "refit.every=1s", "serve.address=off",
		"discretize=null", "pricing=null", "estimate.diagnostics=basic",
		"panel.event_id=null", // it would hide records that were counted twice
	} {
		cmd.Args = append(cmd.Args, "--set", setting)
	}
	cmd.Dir, cmd.Env, cmd.Stderr = c.dir, append(os.Environ(), "KAFKA_BROKERS="+c.broker.Address), &bytes.Buffer{}
	return cmd
}

func (c *cluster) output(args ...string) string {
	cmd := c.command(args...)
	out, err := cmd.Output()
	if err != nil {
		c.t.Fatalf("%v: %v\n%s", args, err, cmd.Stderr)
	}
	return string(out)
}

func (c *cluster) start(i int) {
	c.processes[i] = c.command("run", "--role", []string{"ingest", "fit"}[i/3])
	testkit.Do(c.t, c.processes[i].Start())
}

// end fails if the process ended in any other way than by the signal.
func (c *cluster) end(i int, signal syscall.Signal) {
	p := c.processes[i]
	if p == nil {
		return
	}
	c.processes[i] = nil
	_ = p.Process.Signal(syscall.SIGCONT) // Wait reports one that has died
	_ = p.Process.Signal(signal)
	err := p.Wait()
	started := strings.Contains(fmt.Sprint(p.Stderr), "msg=running")
	if status := p.ProcessState.Sys().(syscall.WaitStatus); err != nil && (!status.Signaled() || signal == syscall.SIGTERM && started) &&
		(started || !strings.Contains(fmt.Sprint(p.Stderr), "cannot reach a Kafka broker")) {
		c.t.Errorf("%v: %v\n%s", p.Args[:4], err, p.Stderr)
	}
}

// Whatever happens to workers, fitters and the broker:
//   - the panel is that of one clean run;
//   - each bad message is recorded once;
//   - no process fails, and SIGTERM is a clean stop.
func TestKafkaChaos(t *testing.T) {
	faults := testkit.Must(strconv.Atoi(cmp.Or(os.Getenv("DDCFLOW_TEST_FAULTS"), "10")))(t)
	c := &cluster{t: t, dir: t.TempDir()}
	if kafkatest.Apache() {
		c.broker = testkit.Must(kafkatest.StartApache(t.TempDir(), nil))(t)
		defer func() { c.broker.Kill() }()
	} else {
		c.broker = kafkatest.New(t)
	}
	c.broker.Create(t, simulate.Billing, 2)
	c.broker.Create(t, simulate.Usage, 4)
	stream := simulate.Stream{Market: simulate.Usual(), Agents: 150 * faults, Months: 12, Start: time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC)}
	var records []*kgo.Record
	var good bytes.Buffer
	bad := 0
	for _, events := range stream.ByMonth() {
		for i, e := range events {
			if records = append(records, kafkatest.Records(e.Topic, i%map[string]int{simulate.Billing: 2, simulate.Usage: 4}[e.Topic], string(e.Value))...); i%200 == 0 {
				records, bad = append(records, kafkatest.Records(e.Topic, 0, fmt.Sprint("bad ", bad))...), bad+1
			}
			good.Write(append(e.Value, '\n'))
		}
	}
	testkit.Do(t, os.WriteFile(filepath.Join(c.dir, "events.ndjson"), good.Bytes(), 0o666))
	testkit.Do(t, os.WriteFile(filepath.Join(c.dir, "model.yaml"), []byte(simulate.Config), 0o666))
	for i := range c.processes {
		c.start(i)
		defer c.end(i, syscall.SIGKILL)
	}
	c.disturb(records, faults)
	if names := testkit.Must(filepath.Glob(filepath.Join(c.dir, "state", "commits", "*")))(t); len(names) == 0 {
		t.Error("the workers never committed")
	}
	for i := range c.processes {
		c.end(i, syscall.SIGTERM)
	}
	c.output("run", "--drain")
	if c.output("panel", "-o", "-") != c.output("panel", "-o", "-", "events.ndjson") {
		t.Error("the panel differs from that of a clean run")
	}
	if lines := strings.Split(strings.TrimSpace(c.output("rejected")), "\n"); len(lines) != bad || len(slices.Compact(lines)) != bad {
		t.Errorf("%d messages are recorded as rejected, want %d", len(lines), bad)
	}
}

// disturb sends the records in bursts, with a fault in the middle of each.
func (c *cluster) disturb(records []*kgo.Record, faults int) {
	t, random, producer := c.t, study.Random(0, faults), c.broker.Client(c.t)
	for fault := range faults {
		burst := records[fault*len(records)/faults : (fault+1)*len(records)/faults]
		trickle := func(part []*kgo.Record) {
			for few := range slices.Chunk(part, len(part)/10+1) {
				testkit.Do(t, producer.ProduceSync(t.Context(), few...).FirstErr())
				time.Sleep(time.Duration(random.IntN(80)) * time.Millisecond)
			}
		}
		trickle(burst[:len(burst)/2])
		switch i, kind := random.IntN(len(c.processes)), random.IntN(8); {
		case c.processes[i] == nil:
			c.start(i)
		case fault%20 == 5 && kafkatest.Apache():
			c.broker.Kill()
			testkit.Do(t, c.broker.Start())
		case kind < 4:
			c.end(i, syscall.SIGKILL)
			c.start(i)
		case kind < 5:
			c.end(i, syscall.SIGTERM)
		default:
			paused := c.processes[i].Process
			_ = paused.Signal(syscall.SIGSTOP) // end reports one that has died
			time.AfterFunc(2*sessionTimeout, func() { _ = paused.Signal(syscall.SIGCONT) })
		}
		trickle(burst[len(burst)/2:])
	}
}
