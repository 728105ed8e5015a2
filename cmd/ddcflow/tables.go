package main

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/spf13/cobra"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/fileset"
	"github.com/ddcflow/ddcflow/sink"
)

// writeFile leaves either the whole new file or whatever was there. The path
// "-" is standard output.
func (a *app) writeFile(path string, write func(io.Writer) error) (err error) {
	buffered := func(w io.Writer) error {
		b := bufio.NewWriterSize(w, 1<<16)
		if err := write(b); err != nil {
			return err
		}
		return b.Flush()
	}
	if path == "-" {
		return buffered(a.out)
	}
	defer func() {
		if inner, ok := errors.AsType[*fs.PathError](err); ok {
			err = fmt.Errorf("write %s: %w", path, inner.Err)
		}
	}()
	temporary, flags := path+"."+rand.Text()[:8]+".tmp", os.O_WRONLY|os.O_CREATE|os.O_EXCL
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() { // a pipe or a link must not be replaced
		temporary, flags = path, os.O_WRONLY|os.O_TRUNC
	} else if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	file, err := os.OpenFile(temporary, flags, 0o666)
	if err != nil {
		return err
	}
	if err = errors.Join(buffered(file), file.Close()); temporary == path {
		return err
	}
	if err == nil {
		return os.Rename(temporary, path)
	}
	return errors.Join(err, os.Remove(temporary))
}

// tableCommand gives a command that makes one table its -o flag.
func (a *app) tableCommand(cmd *cobra.Command, build func(*cobra.Command, *ddcflow.Config) (arrow.Record, error)) *cobra.Command {
	var output string
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		write := sink.WriteCSV
		switch strings.ToLower(filepath.Ext(output)) {
		case ".parquet", ".pq":
			write = sink.WriteParquet
		case ".csv", "":
		default:
			return usage("-o names a .csv or a .parquet file, or - for standard output, not %q", output)
		}
		c, err := a.config(files)
		if err != nil {
			return err
		}
		if target, err := os.Stat(output); err == nil {
			inputs, _ := fileset.Expand(c.Source.Files) // reading them reports any fault
			for _, file := range inputs {
				if source, err := os.Stat(file); err == nil && os.SameFile(source, target) {
					return usage("-o would overwrite the input %s", file)
				}
			}
		}
		a.bar.begin("ingest")
		record, err := build(cmd, c)
		a.bar.clear()
		if err != nil {
			return err
		}
		defer record.Release()
		return a.writeFile(output, func(w io.Writer) error { return write(w, record) })
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the .csv or .parquet `FILE` to write, or - for standard output")
	_ = cmd.MarkFlagRequired("output") // the flag exists
	return a.resultsFlag(cmd)
}

func (a *app) panelCommand() *cobra.Command {
	var inputs bool
	cmd := a.tableCommand(&cobra.Command{
		Use:   "panel -o OUT [FILE...]",
		Short: "Write the panel, from files or from the store",
		Example: `  ddcflow panel -c model.yaml -o panel.parquet events.ndjson
  ddcflow panel -c model.yaml -o - | head`,
	}, func(cmd *cobra.Command, c *ddcflow.Config) (arrow.Record, error) {
		return ddcflow.Panel(cmd.Context(), c, ddcflow.PanelOptions{Inputs: inputs, Log: a.log})
	})
	cmd.Flags().BoolVar(&inputs, "inputs", false, "add the expressions that the latest fit reads, such as lag(visits), as columns")
	return cmd
}

func (a *app) scoreCommand() *cobra.Command {
	return a.tableCommand(&cobra.Command{
		Use:     "score -o OUT [FILE...]",
		Short:   "Apply the latest fit to every row that it could be fitted on",
		Example: "  ddcflow score -c model.yaml -o scores.csv events.ndjson",
	}, func(cmd *cobra.Command, c *ddcflow.Config) (arrow.Record, error) {
		return ddcflow.Score(cmd.Context(), c, a.log)
	})
}
