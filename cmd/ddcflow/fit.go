package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/ddcflow/ddcflow"
)

func heldError(m *ddcflow.Manifest) error {
	if m != nil && m.Status == ddcflow.Held {
		return errHeld
	}
	return nil
}

func (a *app) fitCommand() *cobra.Command {
	var asJSON, fresh bool
	cmd := &cobra.Command{
		Use:   "fit [FILE...]",
		Short: "Make one fit from files",
		Example: `  ddcflow fit -c model.yaml billing.ndjson usage.ndjson.gz
  ddcflow fit -c model.yaml --set estimate.discount=0 --results myopic --json`,
		RunE: func(cmd *cobra.Command, files []string) error {
			c, err := a.config(files)
			if err != nil {
				return err
			}
			a.bar.begin("ingest")
			m, err := ddcflow.Fit(cmd.Context(), c, ddcflow.FitOptions{Fresh: fresh, Log: a.log})
			if m == nil {
				return err
			}
			return cmp.Or(a.printFit(m, asJSON, "  "), err, heldError(m))
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the manifest in place of the table")
	cmd.Flags().BoolVar(&fresh, "fresh", false, "neither start from the latest fit nor compare with it")
	return a.resultsFlag(cmd)
}

func (a *app) runCommand() *cobra.Command {
	var asJSON bool
	var opts ddcflow.RunOptions
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Read Kafka and refit as periods close",
		Example: `  ddcflow run -c model.yaml
  ddcflow run -c model.yaml --role ingest
  ddcflow run -c model.yaml --drain --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := a.config(nil)
			if err != nil {
				return err
			}
			if opts.Drain {
				a.bar.begin("ingest")
			}
			var outcome error
			opts.Log, opts.OnFit = a.log, func(m *ddcflow.Manifest) { outcome = cmp.Or(a.printFit(m, asJSON, ""), heldError(m)) }
			if err := ddcflow.Run(cmd.Context(), c, opts); err != nil || !opts.Drain {
				return err
			}
			return outcome
		},
	}
	cmd.Flags().BoolVar(&opts.Drain, "drain", false, "read to the offsets seen at the start, fit once and exit")
	cmd.Flags().StringVar(&opts.Role, "role", ddcflow.RoleAll, "all, ingest or fit")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print each manifest on one line, in place of the table")
	_ = cmd.RegisterFlagCompletionFunc("role", cobra.FixedCompletions( // the flag exists
		[]string{ddcflow.RoleAll, ddcflow.RoleIngest, ddcflow.RoleFit}, cobra.ShellCompDirectiveNoFileComp))
	return a.resultsFlag(cmd)
}
