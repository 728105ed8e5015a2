// Package simulate makes data from known models. It solves them by plain value
// iteration and shares no code with the estimators, so it can check them.
package simulate

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Prices are the levels that an offer moves between.
var Prices = [...]float64{8, 10, 12, 14, 16}

const maxTenure = 12

// Market is the true model of subscribers. Renewing is worth
// Value + Price·price + Tenure·tenure, and cancelling ends all.
//
// There are four segments: 2·(the account has 5 seats or more) + (last month had
// 60 minutes of export or more). Seats are fixed, and usage is a Markov chain.
type Market struct {
	Value, Price [4]float64 // by segment
	Tenure       float64
	Discount     float64
	Vanish       float64 // the chance of not coming back after a renewal
}

// Usual is the market of the demo.
func Usual() Market {
	return Market{Value: [4]float64{0.9, 1.4, 1.1, 1.6}, Price: [4]float64{-0.12, -0.12, -0.12, -0.12}, Tenure: 0.02, Discount: 0.95}
}

// State is what a subscriber forecasts.
type State struct{ Segment, Level, Tenure int }

// Chances of staying at a price level, and in a kind of usage.
const priceStays, usageStays = 0.6, 0.7

func levelChance(from, to int) float64 {
	if from == to {
		return priceStays + (1-priceStays)/float64(len(Prices))
	}
	return (1 - priceStays) / float64(len(Prices))
}

func (s State) next(random *rand.Rand) State {
	if random.Float64() > priceStays {
		s.Level = random.IntN(len(Prices))
	}
	if random.Float64() > usageStays {
		s.Segment ^= 1
	}
	s.Tenure = min(s.Tenure+1, maxTenure)
	return s
}

// Solution is a market's policy when all prices are multiplied for good.
type Solution struct {
	Market
	multiplier float64
	renew      [4][len(Prices)][maxTenure + 1]float64
	lifetime   [4][len(Prices)][maxTenure + 1]float64
}

// Solve iterates on the values of choices and of revenue until both stand still.
func (m Market) Solve(multiplier float64) *Solution {
	s := &Solution{Market: m, multiplier: multiplier}
	var value [4][len(Prices)][maxTenure + 1]float64
	for change := 1.0; change > 1e-11; {
		change = 0
		for seg := range value {
			for level, price := range Prices {
				for tenure := range maxTenure + 1 {
					var future, revenue float64
					for to := range Prices {
						for flip, chance := range []float64{usageStays, 1 - usageStays} {
							weight, later := m.Discount*(1-m.Vanish)*chance*levelChance(level, to), min(tenure+1, maxTenure)
							future += weight * value[seg^flip][to][later]
							revenue += weight * s.lifetime[seg^flip][to][later]
						}
					}
					q := m.Value[seg] + m.Price[seg]*price*multiplier + m.Tenure*float64(tenure) + future
					v, p := math.Log1p(math.Exp(q)), 1/(1+math.Exp(-q))
					lifetime := p * (price*multiplier + revenue)
					change = max(change, math.Abs(v-value[seg][level][tenure]), math.Abs(lifetime-s.lifetime[seg][level][tenure]))
					value[seg][level][tenure], s.renew[seg][level][tenure], s.lifetime[seg][level][tenure] = v, p, lifetime
				}
			}
		}
	}
	return s
}

// Renew returns the chance of renewing.
func (s *Solution) Renew(at State) float64 { return s.renew[at.Segment][at.Level][at.Tenure] }

// Lifetime returns the expected discounted revenue, before today's choice.
func (s *Solution) Lifetime(at State) float64 { return s.lifetime[at.Segment][at.Level][at.Tenure] }

// Decision is one month of one subscriber.
type Decision struct {
	State
	Renews bool
}

// Live plays a subscriber's months from a state on, up to a number of them.
func (s *Solution) Live(random *rand.Rand, at State, months int) []Decision {
	var life []Decision
	for range months {
		life = append(life, Decision{at, random.Float64() < s.Renew(at)})
		if !life[len(life)-1].Renews || random.Float64() < s.Vanish {
			break
		}
		at = at.next(random)
	}
	return slices.Clip(life)
}

// Revenue returns what a life earns, discounted to its start.
func (s *Solution) Revenue(life []Decision) (revenue float64) {
	for _, d := range slices.Backward(life) {
		if revenue *= s.Discount; d.Renews {
			revenue += Prices[d.Level] * s.multiplier
		}
	}
	return revenue
}

// Subscriber signs up in one month, and first decides in the next.
type Subscriber struct {
	Signup int
	Life   []Decision
}

// Population draws subscribers who sign up evenly over some months.
func (m Market) Population(random *rand.Rand, agents, months int) []Subscriber {
	s, all := m.Solve(1), make([]Subscriber, agents)
	for i := range all {
		signup := random.IntN(max(1, months-1))
		start := State{Segment: random.IntN(4), Level: random.IntN(len(Prices)), Tenure: 1}
		all[i] = Subscriber{signup, s.Live(random, start, months-signup-1)}
	}
	return all
}
