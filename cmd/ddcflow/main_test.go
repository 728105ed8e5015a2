package main

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"ddcflow": main}) }

// exits runs a command, and expects an exit status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	if exit, ok := errors.AsType[*exec.ExitError](ts.Exec(args[1], args[2:]...)); ok {
		status = exit.ExitCode()
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  "testdata/scripts",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
		Setup: func(env *testscript.Env) error {
			port, err := kafkatest.FreePort()
			env.Setenv("NOBODY", "127.0.0.1:"+port)
			env.Setenv("ROOT", testkit.Root())
			env.Setenv("GOCOVERDIR", os.Getenv("GOCOVERDIR"))
			return err
		},
	})
}
