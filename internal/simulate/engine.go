package simulate

import (
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"
)

// The constants of Engine.
const (
	EngineDiscount = 0.9
	EngineIncome   = 5
)

// EngineTheta returns the true cost of keeping, for each unit of s1, s2 and s3.
func EngineTheta() []float64 { return []float64{1, 0, 0} }

// engineLead returns the Q of keeping less that of replacing, as a function of
// s1. It iterates the Bellman equation on a fine grid.
var engineLead = sync.OnceValue(func() func(s1 float64) float64 {
	const perUnit, top = 50, 40 // an engine is never kept that far
	value, lead := make([]float64, (top+2)*perUnit+1), make([]float64, top*perUnit+1)
	for change := 1.0; change > 1e-10; {
		replace, before := EngineDiscount*value[0], value[0]
		for i := range value {
			if value[i] = replace; i < len(lead) {
				ahead := value[i+perUnit:][:perUnit+1]
				expected := (floats.Sum(ahead) - (ahead[0]+ahead[perUnit])/2) / perUnit
				lead[i] = EngineIncome - EngineTheta()[0]*float64(i)/perUnit + EngineDiscount*expected - replace
				value[i] += math.Log1p(math.Exp(lead[i]))
			}
		}
		change = math.Abs(value[0] - before)
	}
	return func(s1 float64) float64 {
		whole, part := math.Modf(s1 * perUnit)
		return (1-part)*lead[int(whole)] + part*lead[int(whole)+1]
	}
})

// Engine is the bus study of Geng, Nassif and Manzanares, under the exact policy.
// Replacing earns 0 and sets s1 to 0. Keeping earns 5 - θ·s and adds from 1 to 2
// to s1. The table has the columns id, t, action, s1, s2 and s3, for one bus.
func Engine(random *rand.Rand, periods int) *Table {
	t, lead, s1 := NewTable("id", "t", "action", "s1", "s2", "s3"), engineLead(), 0.0
	t.Labels["action"] = []string{"keep", "replace"}
	for period := range periods {
		action, next := 0.0, s1+1+random.Float64()
		if random.Float64() < 1/(1+math.Exp(lead(s1))) {
			action, next = 1, 0
		}
		t.Append(0, float64(period), action, s1, 10*random.Float64()-5, 10*random.Float64()-5)
		s1 = next
	}
	return t
}
