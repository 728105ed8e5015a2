package simd

// doubles is the number of float64 in a vector.
const doubles = 4

// Columns returns the least number of columns, at least n, that MulAdd takes.
func Columns(n int) int { return (n + doubles - 1) / doubles * doubles }

// Strided is a matrix whose entry (i, j) is Values[i*Down+j*Across]. Swapping
// the two steps transposes it.
type Strided struct {
	Values       []float64
	Down, Across int
}

// MulAdd adds a·b to c, where a is m by k, b is k by n and c is m by n. b and c
// are stored by rows, and n comes from Columns. Each entry is summed in order
// and without fused operations, so a row of c does not depend on the others.
func MulAdd(c []float64, a Strided, b []float64, m, k, n int) {
	if m == 0 || k == 0 || n == 0 {
		return
	}
	if n%doubles != 0 {
		panic("simd: the columns are not padded")
	}
	_, _, _ = c[m*n-1], a.Values[(m-1)*a.Down+(k-1)*a.Across], b[k*n-1]
	mulAdd(c, a, b, m, k, n)
}

func mulAddPlain(c []float64, a Strided, b []float64, m, k, n int) {
	for i := range m {
		sums := c[i*n:][:n]
		for t := range k {
			factor := a.Values[i*a.Down+t*a.Across]
			for j, v := range b[t*n:][:n] {
				sums[j] += float64(factor * v) // the conversion forbids fusing
			}
		}
	}
}
