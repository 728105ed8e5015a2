package study_test

import (
	"math"
	"strings"
	"testing"

	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func TestPQRRecoversTheBusWithBootstrapErrors(t *testing.T) {
	d := study.EnginePQR()
	d.Estimate.StdErrors, d.Estimate.Replicates = "bootstrap", 6
	o := testkit.Must(d.Fit(samqBus(0, 5000)))(t)
	testkit.Near(t, "MSE", testkit.Must(study.EngineError(o, nil))(t), 0, 0.03)
	if se := o.Parameter("t1", 0).StdError; !(se > 0.005 && se < 0.2) {
		t.Errorf("the error of t1 is %g", se)
	}
}

// Adding 2 to every reward, or doubling the rewards and the shocks, changes no choice.
func TestPQRTakesTheAnchorsRewardAndTheTemperature(t *testing.T) {
	table, d := samqBus(3, 3000), study.EnginePQR()
	d.Estimate.Parameters, d.Estimate.Utility = []string{"mean"}, map[string]string{"keep": "mean", "replace": "0"}
	mean := func() float64 { return testkit.Must(d.Fit(table))(t).Parameter("mean", 0).Estimate }
	plain := mean()
	d.Estimate.Utility["replace"], d.Estimate.Temperature = "2", 2
	testkit.Near(t, "the mean reward of keeping", mean(), 2*plain+2, 1e-9)

	kept := float64(table.Filter(func(row int) bool { return table.Column("action")[row] == 0 }).Len()) / float64(table.Len())
	d.Estimate.Temperature, d.Estimate.MeanReward = 0, new(2+3*kept*plain)
	testkit.Near(t, "the temperature", testkit.Must(d.Fit(table))(t).Fit.Diagnostics.PQR.Temperature, 3, 1e-9)
	d.Estimate.MeanReward = new(1.0)
	if _, err := d.Fit(table); err == nil || !strings.Contains(err.Error(), "estimate.mean_reward: no temperature") {
		t.Errorf("an impossible mean reward gives %v", err)
	}
}

// With the subscribers' terminal anchor, Q is several times as steep as the reward.
func TestPQRSeparatesTheRewardFromTheFutureWhenAgentsVanish(t *testing.T) {
	a := simulate.Accounts{Market: simulate.Usual(), Agents: 8000, Months: 18}
	a.Vanish = 0.05
	d := study.Subscribers(a)
	d.Discretize.Method, d.Estimate.Method, d.Estimate.Anchor, d.Estimate.PerSegment = "none", "pqr", "cancel", nil
	o := testkit.Must(d.Fit(a.Table(study.Random(0, 0))))(t)
	price := o.Parameter("b_price", 0)
	testkit.Near(t, "b_price", price.Estimate, a.Price[0], 0.02)
	testkit.Near(t, "value", o.Parameter("value", 0).Estimate, 1.25, 0.25)
	if !math.IsNaN(price.StdError) {
		t.Errorf("without a bootstrap, the error is %g", price.StdError)
	}
}

func TestPQRObjectsToCollinearParameters(t *testing.T) {
	d := study.EnginePQR()
	d.Estimate.Utility["keep"] = "t1 * s1 + t2 * 2 * s1 + t3"
	fit := testkit.Must(d.Fit(samqBus(0, 1000)))(t).Fit
	if len(fit.Problems) != 1 || !strings.Contains(fit.Problems[0], "do not identify t1 and t2") || !math.IsNaN(fit.Parameters[0].Estimate) {
		t.Errorf("problems %v, with the parameters %v", fit.Problems, fit.Parameters)
	}
}

func TestPQRBeatsItsRivalsInFortyDimensions(t *testing.T) {
	if testing.Short() {
		t.Skip("it trains on 50,000 rows")
	}
	random := study.Random(40, 0)
	table, truth := simulate.NewDrift(random, 40, 3).Run(random, 50_000)
	mse := testkit.Must(testkit.Must(study.Drift().Fit(table))(t).DriftErrors(table, truth))(t)
	if !(mse["pqr"] <= mse["Q lead"]/2 && mse["pqr"] < min(mse["linear"], mse["spl"])) {
		t.Errorf("mean squared errors: %v", mse)
	}
}

// No function of one index comes near this policy, though one finds much in it.
func TestPQRKeepsItsNetworksWhenOneIndexIsTooFew(t *testing.T) {
	random, table := study.Random(41, 0), simulate.NewTable("id", "t", "action", "s_0", "s_1")
	var truth []float64
	for id := range 6000 {
		x, y := random.NormFloat64(), random.NormFloat64()
		truth = append(truth, x+math.Abs(y)-1)
		table.Append(float64(id), 0, study.Indicator(random.Float64() < 1/(1+math.Exp(-truth[id]))), x, y)
	}
	d := study.Drift()
	d.Choice.Actions, d.Estimate.Discount = d.Choice.Actions[:2], 0
	best := 0.0
	for row, a := range table.Column("action") {
		best += a*truth[row] - math.Log1p(math.Exp(truth[row]))
	}
	testkit.Near(t, "the log-likelihood", testkit.Must(d.Fit(table))(t).Fit.LogLikelihood, best, 25)
}

func BenchmarkFortyControls(b *testing.B) {
	random := study.Random(40, 0)
	table, _ := simulate.NewDrift(random, 40, 3).Run(random, 50_000)
	clustered := study.Drift()
	clustered.Discretize.Method, clustered.Discretize.Problem.Anchor, clustered.Discretize.Problem.Discount = "samq", "0", simulate.DriftDiscount
	clustered.Estimate.Method, clustered.Estimate.Parameters, clustered.Estimate.PerSegment = "nfxp", []string{"gain"}, []string{"gain"}
	clustered.Estimate.Utility = map[string]string{"0": "0", "1": "gain", "2": "2 * gain", "3": "3 * gain", "4": "4 * gain"}
	for name, d := range map[string]study.Design{"pqr": study.Drift(), "samq": clustered} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				testkit.Must(d.Fit(table))(b)
			}
		})
	}
}
