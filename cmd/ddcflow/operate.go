package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/sink"
)

func (a *app) openResults(cmd *cobra.Command) (*sink.Results, error) {
	c, err := a.resultsConfig()
	if err != nil {
		return nil, err
	}
	return sink.Open(cmd.Context(), cmp.Or(c.Results, "results"))
}

func (a *app) fitsCommand() *cobra.Command {
	return a.resultsFlag(&cobra.Command{
		Use: "fits", Short: "List the stored fits", Example: "  ddcflow fits -c model.yaml", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			results, err := a.openResults(cmd)
			if err != nil {
				return err
			}
			latest, err := results.Latest(cmd.Context())
			if err != nil && !errors.Is(err, sink.ErrNoFit) {
				return err
			}
			ids, err := results.IDs(cmd.Context())
			if err != nil {
				return err
			}
			rows := [][]string{{"", "fit", "status", "last period", "rows", "segments", "reasons"}}
			for _, id := range ids {
				m, err := ddcflow.ReadManifest(cmd.Context(), results, id)
				if err != nil {
					return err
				}
				mark := map[bool]string{true: "latest"}[id == latest.FitID]
				rows = append(rows, []string{mark, id, m.Status, m.LastPeriod, count(m.Rows, ""), strconv.Itoa(m.Segments), strings.Join(m.Reasons, "; ")})
			}
			var p page
			p.table("llllrrl", rows)
			return p.writeTo(a.out)
		},
	})
}

func (a *app) changeLatest(change func(*ddcflow.Config) (*ddcflow.Manifest, error)) error {
	c, err := a.resultsConfig()
	if err != nil {
		return err
	}
	m, err := change(c)
	if m != nil {
		_, failure := fmt.Fprintln(a.out, "The latest fit is", m.FitID)
		err = cmp.Or(err, failure)
	}
	return err
}

func (a *app) promoteCommand() *cobra.Command {
	return a.resultsFlag(&cobra.Command{
		Use: "promote FIT_ID", Short: "Make a stored fit the latest, even a held one", Args: cobra.ExactArgs(1),
		Example: "  ddcflow promote -c model.yaml 20260301T080000.000000Z-k3x9qa",
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.changeLatest(func(c *ddcflow.Config) (*ddcflow.Manifest, error) { return ddcflow.Promote(cmd.Context(), c, args[0]) })
		},
	})
}

func (a *app) rollbackCommand() *cobra.Command {
	return a.resultsFlag(&cobra.Command{
		Use: "rollback", Short: "Go back to the fit before the latest", Example: "  ddcflow rollback -c model.yaml", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.changeLatest(func(c *ddcflow.Config) (*ddcflow.Manifest, error) { return ddcflow.Rollback(cmd.Context(), c) })
		},
	})
}

func (a *app) rejectedCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: "rejected", Short: "List the Kafka messages that were set aside", Args: cobra.NoArgs,
		Example: `  ddcflow rejected -c model.yaml
  ddcflow rejected -c model.yaml --json | jq -r '.value | @base64d'`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := a.config(nil)
			if err != nil {
				return err
			}
			rejected, err := ddcflow.Rejected(cmd.Context(), c)
			var p page
			for _, r := range rejected {
				if !asJSON {
					p.line("%v: %s", r, fault.Quote(string(r.Value)))
				} else if err := json.NewEncoder(&p).Encode(r); err != nil {
					return err
				}
			}
			return cmp.Or(err, p.writeTo(a.out))
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object for each, with its key and value in base64")
	return cmd
}
