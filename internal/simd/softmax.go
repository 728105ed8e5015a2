package simd

import "math"

// Softmax turns values into choice probabilities. q holds one run of len(total)
// values for each action, and len(total) comes from Columns. It sets total to
// log Σ exp q, chance to the probabilities, and q to their logs. A probability
// below about 1e-307 becomes 0. A value that is NaN or +Inf makes its total NaN.
func Softmax(chance, q, total []float64) {
	n := len(total)
	if n == 0 || n%doubles != 0 || len(q) == 0 || len(q)%n != 0 || len(chance) != len(q) {
		panic("simd: the values are not padded")
	}
	softmax(chance, q, total)
}

// softmaxTerms are the constants of expPlain and logPlain, in the order in which
// the vector code reads them.
var softmaxTerms = [...]float64{
	1, math.Log2E, 0x1.8p52, 6.93147180369123816490e-01, 1.90821492927058770002e-10, -708, math.Sqrt2 / 2, 0x1p52, math.Ln2,
	1. / 479001600, 1. / 6227020800, 1. / 3628800, 1. / 39916800, 1. / 40320, 1. / 362880, 1. / 720, 1. / 5040, 1. / 24, 1. / 120, 1. / 2, 1. / 6, 1, 1,
	2. / 17, 2. / 19, 2. / 13, 2. / 15, 2. / 9, 2. / 11, 2. / 5, 2. / 7, 2, 2. / 3,
}

// Places in softmaxTerms.
const (
	termLog2E = iota + 1
	termRounder
	termLn2High
	termLn2Low
	termLeast
	termRootHalf
	termWhole
	termLn2
	termsOfExp
	termsOfLog = termsOfExp + 14
)

func softmaxPlain(chance, q, total []float64) {
	n := len(total)
	for i := range total {
		top, sum := q[i], 0.0
		for j := i + n; j < len(q); j += n {
			if q[j] > top {
				top = q[j]
			}
		}
		for j := i; j < len(q); j += n {
			q[j] -= top
			chance[j] = expPlain(q[j])
			sum += chance[j]
		}
		log, scale := logPlain(sum), 1/sum
		for j := i; j < len(q); j += n {
			q[j], chance[j] = q[j]-log, chance[j]*scale
		}
		total[i] = top + log
	}
}

// polynomial sums the even and the odd powers apart, which halves the longest
// chain of operations. terms has their coefficients in pairs, the highest first.
func polynomial(x float64, terms []float64) float64 {
	square, even, odd := x*x, terms[0], terms[1]
	for k := 2; k < len(terms); k += 2 {
		even, odd = float64(even*square)+terms[k], float64(odd*square)+terms[k+1]
	}
	return even + float64(odd*x)
}

// expPlain takes x ≤ 0 apart as k·log 2 + r, and sums the series of exp r.
func expPlain(x float64) float64 {
	t := &softmaxTerms
	if x < t[termLeast] {
		return 0
	}
	rounded := float64(x*t[termLog2E]) + t[termRounder] // k is in its last bits
	k := rounded - t[termRounder]
	r := x - float64(k*t[termLn2High]) - float64(k*t[termLn2Low])
	return float64(polynomial(r, t[termsOfExp:termsOfLog]) * math.Float64frombits(math.Float64bits(rounded)<<52+math.Float64bits(1)))
}

// logPlain takes x ≥ 1 apart as 2^k·m, and sums the series of 2·atanh((m-1)/(m+1)).
func logPlain(x float64) float64 {
	t := &softmaxTerms
	k := (math.Float64bits(x) - math.Float64bits(t[termRootHalf])) >> 52
	m := math.Float64frombits(math.Float64bits(x) - k<<52)
	s := (m - 1) / (m + 1)
	return float64(s*polynomial(s*s, t[termsOfLog:])) + float64(float64(k)*t[termLn2]) + float64(0*x) // which keeps a NaN
}
