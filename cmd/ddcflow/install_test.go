package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

const consumer = `package main

import (
	"context"
	"fmt"

	"github.com/ddcflow/ddcflow"
)

func main() {
	c, err := ddcflow.LoadConfig("model.yaml", "source={files: [events.ndjson]}")
	if err != nil {
		panic(err)
	}
	m, err := ddcflow.Fit(context.Background(), c, ddcflow.FitOptions{})
	if err != nil {
		panic(err)
	}
	fmt.Println(m.Status, m.Agents)
}
`

func TestAnotherModuleImportsTheLibraryAndFits(t *testing.T) {
	t.Chdir(t.TempDir())
	succeed(t, "simulate", "--agents", "500", "-o", "events.ndjson", "--write-config", "model.yaml")
	// With this module's requirements, nothing has to be looked up.
	_, requirements, _ := strings.Cut(doc(t, "go.mod"), "\n")
	module := fmt.Sprintf("module example.com/consumer\n%s\nrequire github.com/ddcflow/ddcflow v0.0.0\nreplace github.com/ddcflow/ddcflow => %q\n",
		requirements, filepath.ToSlash(testkit.Root()))
	for name, text := range map[string]string{"go.mod": module, "go.sum": doc(t, "go.sum"), "main.go": consumer} {
		testkit.Do(t, os.WriteFile(name, []byte(text), 0o666))
	}
	if out, err := exec.CommandContext(t.Context(), "go", "run", ".").CombinedOutput(); err != nil || !strings.HasSuffix(string(out), "accepted 500\n") {
		t.Errorf("%v\n%s", err, out)
	}
}
