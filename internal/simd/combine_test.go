package simd

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCombineAndScatterEqualTheirTwins(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	draw := func(n int) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = random.NormFloat64()
		}
		return values
	}
	for width := range 56 {
		rows := make([]int32, random.IntN(20))
		for k := range rows {
			rows[k] = random.Int32N(7)
		}
		table, weights, vector, base := draw(7*width), draw(len(rows)), draw(width), draw(width)
		sum, spread := slices.Clone(vector), slices.Clone(table)
		Combine(sum, table, rows, weights)
		Scatter(spread, rows, weights, sum, base)
		combinePlain(vector, table, rows, weights)
		scatterPlain(table, rows, weights, vector, base)
		if !slices.Equal(sum, vector) || !slices.Equal(spread, table) {
			t.Errorf("the twins differ at a width of %d", width)
		}
	}
}

func TestCombineAndScatterRefuseARowOutside(t *testing.T) {
	table, vector := make([]float64, 12), make([]float64, 4)
	for _, row := range []int32{-1, 3} {
		for name, call := range map[string]func(){
			"Combine": func() { Combine(vector, table, []int32{row}, vector) },
			"Scatter": func() { Scatter(table, []int32{row}, vector, vector, vector) },
		} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%s took row %d of 3", name, row)
					}
				}()
				call()
			}()
		}
	}
}
