package ddcflow_test

import (
	"encoding/json"
	"math"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

var (
	samqSettings = []string{"choice.anchor=cancel", "discretize.method=samq"}
	pqrSettings  = []string{"choice.anchor=cancel", "estimate.method=pqr", "pricing=null"}
)

// pqrScoresAgree holds the batch, Model.Score and the HTTP route to the same
// numbers, and those to the fit's likelihood.
func pqrScoresAgree(t *testing.T, c *ddcflow.Config, m *ddcflow.Manifest) (batch []map[string]string, direct []ddcflow.Scored) {
	model, inputs := testkit.Must(ddcflow.LoadModel(fitFile(c, m, "model.json")))(t), map[string]map[string]string{}
	for _, row := range rowsOf(t, csvOf(t, testkit.Must(ddcflow.Panel(t.Context(), c, ddcflow.PanelOptions{Inputs: true}))(t))) {
		inputs[row["agent"]+row["period"]] = row
	}
	batch = rowsOf(t, csvOf(t, testkit.Must(ddcflow.Score(t.Context(), c, nil))(t)))
	rows, logLik := make([]map[string]any, len(batch)), 0.0
	for i, scored := range batch {
		row := inputs[scored["agent"]+scored["period"]]
		rows[i], logLik = map[string]any{}, logLik+math.Log(number(t, scored["p_"+row["action"]]))
		for _, in := range model.Inputs() {
			rows[i][in.Name] = row[in.Name]
		}
		direct = append(direct, testkit.Must(model.Score(rows[i]))(t))
		if float64(direct[i].Segment) != number(t, scored["segment"]) || direct[i].Probabilities[0] != number(t, scored["p_renew"]) {
			t.Fatalf("%v: the batch gives %v, and Go %v", rows[i], scored, direct[i])
		}
	}
	testkit.Near(t, "the log-likelihood of the scores", logLik, m.LogLikelihood, 1e-6)

	url := startRun(t, onKafka(t, kafkatest.New(t), c), ddcflow.RoleIngest).url()
	status, body := request(t, "POST", url+"/v1/score", "", testkit.Must(json.Marshal(map[string]any{"rows": rows[:500]}))(t))
	var served struct {
		Scores []struct{ Probabilities map[string]float64 }
	}
	if err := json.Unmarshal([]byte(body), &served); err != nil || status != http.StatusOK || len(served.Scores) != 500 {
		t.Fatalf("status %d: %.200s", status, body)
	}
	for i, remote := range served.Scores {
		testkit.Near(t, "p_renew over HTTP", remote.Probabilities["renew"], direct[i].Probabilities[0], 0)
	}
	return batch, direct
}

func TestSAmQRunsOnKafkaAndScores(t *testing.T) {
	stream, b := subscribers(2500, 12), kafkatest.New(t)
	files := subscriptions(t, stream, samqSettings...)
	m := fitted(t, files)
	if m.Status != ddcflow.Accepted || m.Segments < 2 || m.Partition.Aggregation == nil || m.Diagnostics.HeldOut == nil {
		t.Fatalf("status %s %v, with %d segments", m.Status, m.Reasons, m.Segments)
	}
	price := m.Parameters[len(m.Parameters)-2]
	testkit.Near(t, price.Name, price.Estimate, stream.Price[0], 3*price.StdError)
	batch, direct := pqrScoresAgree(t, files, m)
	testkit.Near(t, "lifetime value", direct[0].LifetimeValue, number(t, batch[0]["lifetime_value"]), 0)

	c := isolated(t, onKafka(t, b, files))
	send(t, b, c, eventsOf(stream))
	if streamed := drain(t, c, ddcflow.RoleAll); streamed.LogLikelihood != m.LogLikelihood {
		t.Errorf("Kafka gives a log-likelihood of %v, and files %v", streamed.LogLikelihood, m.LogLikelihood)
	}
	if again := fitted(t, files); again.Status != ddcflow.Accepted || again.Segments != m.Segments || again.Partition.MovedShare > 0.05 {
		t.Errorf("a refit is %s with %d segments, and moves %.3f of the agents", again.Status, again.Segments, again.Partition.MovedShare)
	}
}

func TestPQRScoresRewards(t *testing.T) {
	c := subscriptions(t, subscribers(2500, 12), append(pqrSettings, "estimate.utility.cancel=0.01 * tenure")...)
	m := fitted(t, c)
	if m.Status != ddcflow.Accepted || m.StdErrors != "none" || !math.IsNaN(m.Parameters[0].StdError) || m.Diagnostics.HeldOut == nil {
		t.Fatalf("status %s %v, with %s errors", m.Status, m.Reasons, m.StdErrors)
	}
	batch, direct := pqrScoresAgree(t, c, m)
	for i, scored := range batch {
		if want := []float64{number(t, scored["reward_renew"]), number(t, scored["reward_cancel"])}; !slices.Equal(direct[i].Rewards, want) {
			t.Fatalf("the batch gives the rewards %v, and Go %v", want, direct[i].Rewards)
		}
	}
	model := testkit.Must(ddcflow.LoadModel(fitFile(c, m, "model.json")))(t)
	testkit.Near(t, "the anchor's reward", testkit.Must(model.Score(simulate.Typical(0)))(t).Rewards[1], 0.06, 1e-12)

	path := fitFile(c, m, "model.json")
	damaged := strings.Replace(string(testkit.Must(os.ReadFile(path))(t)), `"weights":[`, `"weights":[1,`, 1)
	testkit.Do(t, os.WriteFile(path+".bad", []byte(damaged), 0o666))
	if _, err := ddcflow.LoadModel(path + ".bad"); err == nil || !strings.Contains(err.Error(), "the networks are damaged") {
		t.Errorf("a damaged model gives %v", err)
	}
}

func TestAutoKeepsTheBetterMethod(t *testing.T) {
	m := fitted(t, subscriptions(t, subscribers(1500, 10), "choice.anchor=cancel", "discretize.method=auto", "pricing=null"))
	if best := max(m.Contest["tree"], m.Contest["samq"]); len(m.Contest) != 2 || m.Contest[m.Partition.Method] != best || m.Diagnostics.HeldOut.Model != best {
		t.Errorf("%s is kept, of %v", m.Partition.Method, m.Contest)
	}
}

func TestLearningRefusesBadSettings(t *testing.T) {
	for want, settings := range map[string][]string{
		"choice.anchor: samq, auto and pqr need an anchor": {"discretize.method=samq"},
		"need an anchor: name the action":                  {"estimate.method=pqr", "pricing=null"},
		"pricing: needs a solved model":                    pqrSettings[:2],
		"the anchor's reward must be known":                append(pqrSettings, "choice.anchor=renew"),
		"pqr has no formula for its errors":                append(pqrSettings, "estimate.std_errors=cluster"),
		"set only one of the two":                          append(pqrSettings, "estimate.temperature=2", "estimate.mean_reward=1"),
		"only pqr takes temperature":                       {"estimate.temperature=2"},
		"auto has nothing to compare":                      append(pqrSettings, "discretize.method=auto"),
		"discretize.network.hidden: lists up to":           append(samqSettings, "discretize.network.hidden=[0]"),
	} {
		if _, err := ddcflow.ParseConfig("model.yaml", []byte(simulate.Config), settings...); !ddcflow.IsConfigError(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: error %v, want %q", settings, err, want)
		}
	}
	_, err := ddcflow.Fit(t.Context(), subscriptions(t, subscribers(30, 5), samqSettings...), ddcflow.FitOptions{})
	if err == nil || !strings.Contains(err.Error(), `choice.anchor: "cancel" is taken in`) {
		t.Errorf("a rare anchor gives %v", err)
	}
}
