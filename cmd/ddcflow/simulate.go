package main

import (
	"cmp"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ddcflow/ddcflow/internal/broker"
	"github.com/ddcflow/ddcflow/internal/simulate"
)

func (a *app) simulateCommand() *cobra.Command {
	stream := simulate.Stream{Market: simulate.Usual()}
	var output, configOutput, start string
	var brokers []string
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Make billing and usage events of subscribers whose true model is known",
		Example: `  ddcflow simulate -o events.ndjson --write-config model.yaml
  ddcflow simulate --brokers 127.0.0.1:9092`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if stream.Agents < 1 || stream.Months < 2 || stream.Months > 1200 || !(stream.Vanish >= 0 && stream.Vanish <= 1) {
				return usage("--agents is 1 or more, --periods from 2 to 1200, and --vanish from 0 to 1")
			}
			if stream.Start, err = time.Parse("2006-01", start); start == "" {
				stream.Start = simulate.LastMonths(time.Now().UTC(), stream.Months)
			} else if err != nil {
				return usage("--start is a month such as 2024-01, not %q", start)
			}
			a.log.Info("the true model", "value", stream.Value, "b_price", stream.Price[0], "b_tenure", stream.Tenure, "segments", simulate.Rules)
			if configOutput != "" {
				if err := a.writeText(configOutput, simulate.Config); err != nil {
					return err
				}
			}
			if len(brokers) > 0 {
				for _, events := range stream.ByMonth() {
					if err := simulate.Produce(cmd.Context(), broker.Split(brokers), events); err != nil {
						return err
					}
				}
				if output == "" {
					return nil
				}
			}
			return a.writeFile(cmp.Or(output, "-"), func(w io.Writer) error { return stream.WriteNDJSON(cmd.Context(), w) })
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&output, "output", "o", "", "the NDJSON `FILE` to write; the default is standard output")
	flags.StringSliceVar(&brokers, "brokers", nil, "send the events to the topics billing and usage at `HOST:PORT`")
	flags.StringVar(&configOutput, "write-config", "", "also write a configuration that fits the events to `FILE`")
	flags.IntVar(&stream.Agents, "agents", 10_000, "the number of subscribers")
	flags.IntVar(&stream.Months, "periods", 24, "the number of months")
	flags.StringVar(&start, "start", "", "the first `MONTH`; by default the events end with last month")
	flags.Float64Var(&stream.Vanish, "vanish", 0, "the monthly chance of leaving without cancelling")
	flags.Uint64Var(&stream.Seed, "seed", 1, "the random seed")
	return cmd
}

func (a *app) writeText(path, text string) error {
	return a.writeFile(path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}
