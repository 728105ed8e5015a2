package main

import (
	"cmp"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/config"
	"github.com/ddcflow/ddcflow/internal/profile"
)

func (a *app) initCommand() *cobra.Command {
	var output string
	var brokers []string
	cmd := &cobra.Command{
		Use:   "init SAMPLE...",
		Short: "Write a configuration from sample files or topics",
		Example: `  ddcflow init events.ndjson -o model.yaml
  ddcflow init --brokers 127.0.0.1:9092 billing usage > model.yaml`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, samples []string) error {
			output = cmp.Or(output, a.configPath, "-")
			if _, err := os.Lstat(output); err == nil && output != "-" {
				return usage("%s exists; remove it, or name another file", output)
			}
			p, source := profile.New(), profile.Source{Brokers: brokers, Names: samples, Dir: filepath.Dir(output)}
			if err := p.Read(cmd.Context(), source, func() (*ingest.Kafka, error) {
				return ingest.DialKafka(cmd.Context(), ingest.KafkaOptions{Brokers: brokers, Topics: samples, Group: "unused"}, a.log)
			}); err != nil {
				return err
			}
			text, err := p.Config(source)
			if err != nil {
				return err
			}
			return a.writeText(output, text)
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the `FILE` to write; the default is that of -c, or standard output")
	cmd.Flags().StringSliceVar(&brokers, "brokers", nil, "the samples are topics at `HOST:PORT`")
	return cmd
}

func (a *app) checkCommand() *cobra.Command {
	return a.resultsFlag(&cobra.Command{
		Use:   "check [FILE...]",
		Short: "Try a configuration on its data, brokers and store, and preview the panel; nothing is written",
		Example: `  ddcflow check -c model.yaml
  ddcflow check -c model.yaml sample.ndjson`,
		RunE: func(cmd *cobra.Command, files []string) error {
			c, err := a.config(files)
			if err != nil {
				return err
			}
			a.bar.begin("ingest")
			found, err := ddcflow.Check(cmd.Context(), c, a.log)
			a.bar.clear()
			var p page
			if found.Panel != nil {
				defer found.Panel.Release()
				p.preview(found)
			}
			for _, note := range found.Notes {
				p.line("%s", note)
			}
			for _, warning := range found.Warnings {
				p.line("Warning: %s", warning)
			}
			if err == nil {
				p.line("The configuration works.")
			}
			return cmp.Or(err, p.writeTo(a.out))
		},
	})
}

// preview turns the panel on its side, since it may have hundreds of columns.
func (p *page) preview(found *ddcflow.Findings) {
	const width = 20
	shown := min(4, int(found.Panel.NumRows()))
	rows := [][]string{append([]string{"column", "type", "missing", "first rows"}, make([]string, 3)...)}
	for k, a := range found.Panel.Columns() {
		kind := map[string]string{"utf8": "text", "timestamp": "time"}[a.DataType().Name()]
		row := []string{found.Panel.ColumnName(k), cmp.Or(kind, "number"), count(a.NullN(), "")}
		for i := range shown {
			cell := []rune(strings.TrimSuffix(strings.Replace(a.ValueStr(i), "(null)", "-", 1), " 00:00:00Z"))
			row = append(row, string(cell[:min(len(cell), width)]))
		}
		rows = append(rows, row)
	}
	p.line("The panel has %s.", count(found.Panel.NumRows(), "row"))
	p.table("llrllll", rows)
	p.line("")
}

func (a *app) schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use: "schema", Short: "Print the JSON Schema of the configuration", Example: "  ddcflow schema > ddcflow.schema.json", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			encoder := json.NewEncoder(a.out)
			return encoder.Encode(config.Schema(reflect.TypeFor[ddcflow.Config]()))
		},
	}
}

func (a *app) reportCommand() *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use: "report [FIT_ID]", Short: "Write the HTML report of the latest fit, or of another", Args: cobra.MaximumNArgs(1),
		Example: "  ddcflow report -c model.yaml -o report.html",
		RunE: func(cmd *cobra.Command, args []string) error {
			results, err := a.openResults(cmd)
			if err != nil {
				return err
			}
			m, err := ddcflow.ReadManifest(cmd.Context(), results, strings.Join(args, ""))
			if err != nil {
				return err
			}
			page, err := results.Read(cmd.Context(), m.FitID, "report.html")
			if err != nil {
				return err
			}
			return a.writeText(output, string(page))
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "-", "the `FILE` to write, or - for standard output")
	return a.resultsFlag(cmd)
}
