package ddcflow_test

import (
	"os"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/config"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

// FuzzConfig holds that any text is a configuration that a manifest can record,
// or gives an error that is known to be the configuration's.
func FuzzConfig(f *testing.F) {
	example := testkit.Must(os.ReadFile("examples/subscriptions.yaml"))(f)
	const small = "panel: {agent: id, derive: {y: lag(x)}}\nchoice: {column: d, actions: &a [k, r]}\nstate: {x: {min: 0, max: 3, steps: estimate}}\n" +
		"estimate: {discount: 0.9, parameters: [c], utility: {k: c * y, r: 0}}\n"
	f.Add(example, "panel.window=12")
	f.Add([]byte(small), `source={files: [a.csv], decimal: comma, delimiter: ";", encoding: latin1}`)
	f.Add([]byte(small+"name: ${NO_SUCH_NAME:-x}\nrefit:\n  <<: {every: 3d}\n  memory: 2GiB\n"), `discretize={method: tree, controls: ["q_*"]}`)
	f.Fuzz(func(t *testing.T, content []byte, override string) {
		c, err := ddcflow.ParseConfig("model.yaml", content, override)
		if err != nil {
			if !ddcflow.IsConfigError(err) {
				t.Fatalf("not marked as an error of the configuration: %v", err)
			}
			return
		}
		testkit.Must(config.Encode(c))(t)
	})
}
