package ddcflow_test

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/ddcflow/ddcflow"
	"github.com/ddcflow/ddcflow/internal/kafkatest"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func request(t *testing.T, method, url, token string, body []byte) (int, string) {
	t.Helper()
	r := testkit.Must(http.NewRequestWithContext(t.Context(), method, url, bytes.NewReader(body)))(t)
	r.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(r)
	testkit.Do(t, err)
	defer func() { testkit.Do(t, response.Body.Close()) }()
	return response.StatusCode, string(testkit.Must(io.ReadAll(response.Body))(t))
}

func TestBatchHTTPAndGoScoresAgree(t *testing.T) {
	c := subscriptions(t, subscribers(3000, 14), `estimate.utility.renew=value + b_price * log(price) + b_tenure * (country == "DE" ? tenure : min(tenure, 6))`)
	m := fitted(t, c)
	model, inputs := testkit.Must(ddcflow.LoadModel(fitFile(c, m, "model.json")))(t), map[string]map[string]string{}
	for _, row := range rowsOf(t, csvOf(t, testkit.Must(ddcflow.Panel(t.Context(), c, ddcflow.PanelOptions{Inputs: true}))(t))) {
		inputs[row["agent"]+row["period"]] = row
	}
	batch, logLik := rowsOf(t, csvOf(t, testkit.Must(ddcflow.Score(t.Context(), c, nil))(t))), 0.0
	rows := make([]map[string]any, len(batch))
	for i, scored := range batch {
		row := inputs[scored["agent"]+scored["period"]]
		rows[i], logLik = map[string]any{}, logLik+math.Log(number(t, scored["p_"+row["action"]]))
		for _, in := range model.Inputs() {
			if rows[i][in.Name] = row[in.Name]; in.Kind == "number" && row[in.Name] != "" {
				rows[i][in.Name] = number(t, row[in.Name])
			}
		}
	}
	testkit.Near(t, "the log-likelihood of the scores", logLik, m.LogLikelihood, 1e-6)

	c.Serve.Token = "s3cret"
	url := startRun(t, onKafka(t, kafkatest.New(t), c), ddcflow.RoleIngest).url()
	status, body := request(t, "POST", url+"/v1/score", "s3cret", testkit.Must(json.Marshal(map[string]any{"rows": rows}))(t))
	var served struct {
		Scores []struct {
			Segment       int
			Probabilities map[string]float64
			LifetimeValue float64 `json:"lifetime_value"`
		}
	}
	if err := json.Unmarshal([]byte(body), &served); err != nil || status != http.StatusOK || len(served.Scores) != len(batch) {
		t.Fatalf("status %d: %.200s", status, body)
	}
	for i, scored := range batch {
		want := [3]float64{number(t, scored["segment"]), number(t, scored["p_renew"]), number(t, scored["lifetime_value"])}
		direct, remote := testkit.Must(model.Score(rows[i]))(t), served.Scores[i]
		if want != [3]float64{float64(direct.Segment), direct.Probabilities[0], direct.LifetimeValue} ||
			want != [3]float64{float64(remote.Segment), remote.Probabilities["renew"], remote.LifetimeValue} {
			t.Fatalf("%v: the batch gives %v, Go %v and HTTP %v", rows[i], want, direct, remote)
		}
	}
	t.Run("routes", func(t *testing.T) { checkRoutes(t, url, m) })
}

func checkRoutes(t *testing.T, url string, m *ddcflow.Manifest) {
	kafkatest.Eventually(t, "readiness", func() bool { status, _ := request(t, "GET", url+"/readyz", "", nil); return status == http.StatusOK })
	row := `{"rows": [{"tenure": 1, "country": null, "seats": 1, "lag(minutes.export)": 1`
	for _, c := range []struct {
		method, path, token, body string
		status                    int
		want                      string
	}{
		{"GET", "/healthz", "", "", 200, "ok"},
		{"GET", "/v1/fits/latest", "wrong", "", 401, "bearer token"},
		{"GET", "/v1/fits/latest", "s3cret", "", 200, m.FitID},
		{"GET", "/metrics", "s3cret", "", 200, `ddcflow_estimate{parameter="b_price",segment=""} -1.`},
		{"GET", "/metrics", "s3cret", "", 200, "ddcflow_fit_age_seconds "},
		{"POST", "/v1/score", "s3cret", "[", 400, "rows"},
		{"POST", "/v1/score", "s3cret", row + `}]}`, 422, `rows[0]: the row lacks \"price\"`},
		{"POST", "/v1/score", "s3cret", row + `, "price": "12,5O"}]}`, 422, `price: \"12,5O\" is not a number`},
		{"POST", "/v1/score", "s3cret", row + `, "price": null}]}`, 422, "price is missing"},
	} {
		if status, body := request(t, c.method, url+c.path, c.token, []byte(c.body)); status != c.status || !strings.Contains(body, c.want) {
			t.Errorf("%s %s: status %d, %.200s", c.method, c.path, status, body)
		}
	}
	var api struct{ Paths map[string]map[string]any }
	_, text := request(t, "GET", url+"/openapi.yaml", "s3cret", nil)
	testkit.Do(t, yaml.Unmarshal([]byte(text), &api))
	for path, methods := range api.Paths {
		for method := range methods {
			if status, _ := request(t, strings.ToUpper(method), url+path, "s3cret", []byte(`{"rows": []}`)); status != http.StatusOK {
				t.Errorf("the documented %s %s gives %d", method, path, status)
			}
		}
	}
}

func TestScoringRefusesAPanelOfAnotherMeaning(t *testing.T) {
	c := subscriptions(t, subscribers(500, 8), "pricing=null", oneSegment)
	fitted(t, c)
	c.Panel.Derive[0].Expression = "min(periods_since(signup), 6)"
	if _, err := ddcflow.Score(t.Context(), c, nil); !ddcflow.IsConfigError(err) || !strings.Contains(err.Error(), "was made with tenure as") {
		t.Errorf("got %v", err)
	}
}

func BenchmarkScore(b *testing.B) {
	c := subscriptions(b, subscribers(5000, 14))
	model, row := testkit.Must(ddcflow.LoadModel(fitFile(c, fitted(b, c), "model.json")))(b), simulate.Typical(3)
	for b.Loop() {
		if _, err := model.Score(row); err != nil {
			b.Fatal(err)
		}
	}
}
