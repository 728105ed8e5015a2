// Command ddcflow fits dynamic discrete choice models to streams of events.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // an image may have no zone files

	"github.com/spf13/cobra"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/heap"
	"github.com/ddcflow/ddcflow/internal/release"
)

// Exit statuses, besides 0.
const (
	exitFailed = 1
	exitUsage  = 2
	exitHeld   = 3
)

var errHeld = errors.New("the fit is held, and the latest stays as it was; `ddcflow promote` publishes it regardless")

// usageError is a fault in the flags.
type usageError struct{ error }

func usage(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// app holds the flags that all commands share.
type app struct {
	out, errs  io.Writer
	configPath string
	overrides  []string
	results    string
	logFormat  string
	verbose    bool
	log        *slog.Logger
	bar        *progressBar // nil unless on a terminal
	started    bool         // the flags were understood
}

func main() {
	heap.Pace()
	os.Exit(execute(os.Args[1:], os.Stdout, os.Stderr))
}

func execute(args []string, out, errs io.Writer) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	a := &app{out: out, errs: errs}
	root := a.root()
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	a.bar.clear()
	if err == nil {
		return 0
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	a.complain(err)
	switch _, isUsage := errors.AsType[usageError](err); {
	case errors.Is(err, errHeld):
		return exitHeld
	case isUsage || !a.started || ddcflow.IsConfigError(err):
		return exitUsage
	}
	return exitFailed
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "ddcflow",
		Short: "Fit dynamic discrete choice models to streams of events",
		Example: `  ddcflow demo
  ddcflow fit -c model.yaml events.ndjson
  ddcflow run -c model.yaml`,
		Version: release.Version(), SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := cmd.ValidateRequiredFlags(); err != nil {
				return err
			}
			a.started = true
			return a.startLog()
		},
	}
	root.SetOut(a.out)
	root.SetErr(a.errs)
	flags := root.PersistentFlags()
	flags.StringVarP(&a.configPath, "config", "c", "", "the configuration `FILE`")
	flags.StringArrayVar(&a.overrides, "set", nil, "replace a setting, as `key.path=YAML`; null removes it")
	flags.StringVar(&a.logFormat, "log-format", "text", "write logs as text or json")
	flags.BoolVarP(&a.verbose, "verbose", "v", false, "log in more detail")
	_ = root.MarkPersistentFlagFilename("config", "yaml", "yml") // the flag exists
	root.AddCommand(
		a.demoCommand(), a.fitCommand(), a.runCommand(), a.panelCommand(), a.scoreCommand(),
		a.fitsCommand(), a.promoteCommand(), a.rollbackCommand(), a.rejectedCommand(), a.simulateCommand(),
		a.initCommand(), a.checkCommand(), a.reportCommand(), a.schemaCommand(),
		&cobra.Command{
			Use: "version", Short: "Print the version", Example: "  ddcflow version", Args: cobra.NoArgs,
			RunE: func(*cobra.Command, []string) error {
				_, err := fmt.Fprintln(a.out, "ddcflow", release.Version())
				return err
			},
		},
	)
	return root
}

func (a *app) startLog() error {
	opts := &slog.HandlerOptions{}
	if a.verbose {
		opts.Level = slog.LevelDebug
	}
	switch a.logFormat {
	case "text":
		a.log = slog.New(a.withProgress(slog.NewTextHandler(a.errs, opts)))
	case "json":
		a.log = slog.New(slog.NewJSONHandler(a.errs, opts))
	default:
		return usage("--log-format is text or json, not %q", a.logFormat)
	}
	return nil
}

func (a *app) complain(err error) {
	if a.log != nil && a.logFormat == "json" {
		a.log.Error(err.Error())
		return
	}
	_, _ = fmt.Fprintln(a.errs, "ddcflow:", printable(err.Error())) // there is nowhere left to report to
}

func (a *app) resultsFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringVar(&a.results, "results", "", "the `DIR` or s3:// URL of the fits, in place of the configured one")
	return cmd
}

// config loads the configuration. Files replace its source.
func (a *app) config(files []string) (*ddcflow.Config, error) {
	if a.configPath == "" {
		return nil, usage("name the configuration with -c FILE")
	}
	c, err := ddcflow.LoadConfig(a.configPath, a.overrides...)
	if err != nil {
		return nil, err
	}
	if len(files) > 0 {
		c.Source.Files = files
	}
	if a.results != "" {
		c.Results = a.results
	}
	return c, nil
}

// resultsConfig is config for the commands that can do with --results alone.
func (a *app) resultsConfig() (*ddcflow.Config, error) {
	if a.configPath != "" {
		return a.config(nil)
	}
	return &ddcflow.Config{Results: a.results}, nil
}
