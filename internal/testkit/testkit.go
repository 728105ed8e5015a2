// Package testkit finds what some tests need from outside the module, and skips
// them where it is absent.
package testkit

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Root returns the project's directory.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Dir(filepath.Dir(filepath.Dir(file)))
}

// Shared returns the path of a file in ../shared, whose data may not be
// redistributed with the project.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the reference data is not beside the project: %v", err)
	}
	return path
}

// Python runs a script with the packages of .ci/requirements.txt, and returns
// what it prints.
func Python(t testing.TB, script string, args ...string) string {
	t.Helper()
	python := os.Getenv("DDCFLOW_TEST_PYTHON")
	if python == "" {
		t.Skip("set DDCFLOW_TEST_PYTHON to a Python that has .ci/requirements.txt")
	}
	cmd := exec.CommandContext(t.Context(), python, append([]string{script}, args...)...)
	cmd.Stderr = t.Output()
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// Near fails unless got is within a tolerance of want.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.9g, want %.9g within %g", what, got, want, tolerance)
	}
}

// Must returns a function that hands over a value, or fails the test with its error.
//
//	panel := testkit.Must(folder.Panel(cutoff))(t)
func Must[T any](v T, err error) func(Failer) T {
	return func(t Failer) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

// Failer is a test, or one case of a property test.
type Failer interface {
	Helper()
	Fatal(args ...any)
}

// Do fails the test on an error.
func Do(t Failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
