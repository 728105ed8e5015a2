package sparse

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/internal/testkit"
)

// randomSystem returns I - β·P with a right-hand side. Each row of P has some
// random landing places.
func randomSystem(seed uint64, n, landings int, discount float64) (*Matrix, *mat.Dense, []float64) {
	random, dense, rhs := rand.New(rand.NewPCG(seed, 0)), mat.NewDense(n, n, nil), make([]float64, n)
	var b Builder
	for i := range n {
		add := func(j int, v float64) {
			b.Add(int32(j), v)
			dense.Set(i, j, dense.At(i, j)+v)
		}
		add(i, 1)
		for range landings {
			add(random.IntN(n), -discount/float64(landings))
		}
		b.EndRow()
		rhs[i] = random.NormFloat64()
	}
	return b.Matrix(), dense, rhs
}

func checkSolvers(t testkit.Failer, a *Matrix, dense *mat.Dense, b []float64) {
	const tolerance = 1e-12
	system := NewSystem(a)
	check := func(name string, m mat.Matrix, got []float64) {
		var want mat.VecDense
		testkit.Do(t, want.SolveVec(m, mat.NewVecDense(len(b), b)))
		if off := floats.Distance(got, want.RawVector().Data, 2) / want.Norm(2); !(off < 1e-7) {
			t.Fatal(name, "is off by", off)
		}
	}
	check("Solve", dense, testkit.Must(system.Solve(b, tolerance))(t))
	check("SolveTransposed", dense.T(), testkit.Must(system.SolveTransposed(b, tolerance))(t))
	planned := NewPlan(a).System(a)
	check("a planned Solve", dense, testkit.Must(planned.Solve(b, tolerance))(t))
	check("a planned SolveTransposed", dense.T(), testkit.Must(planned.SolveTransposed(b, tolerance))(t))
	check("Operator", dense, testkit.Must(Operator{Apply: func(dst, x []float64) { a.Mul(dst, 1, x) }}.Solve(b, tolerance))(t))
}

func TestSolversMatchDenseElimination(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		a, dense, b := randomSystem(rapid.Uint64().Draw(t, "seed"), rapid.IntRange(1, 80).Draw(t, "n"),
			rapid.IntRange(1, 6).Draw(t, "landings"), rapid.SampledFrom([]float64{0, 0.5, 0.99, 0.9999}).Draw(t, "discount"))
		checkSolvers(t, a, dense, b)
	})
}

func TestManyColumnsMatchDenseAlgebra(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		n, width := rapid.IntRange(1, 40).Draw(t, "n"), rapid.IntRange(1, 23).Draw(t, "width")
		a, dense, _ := randomSystem(rapid.Uint64().Draw(t, "seed"), n, rapid.IntRange(1, 4).Draw(t, "landings"), 0.99)
		x := rapid.SliceOfN(rapid.Float64Range(-1, 1), n*width, n*width).Draw(t, "x")
		for _, system := range []*System{NewSystem(a), NewPlan(a).System(a)} {
			for _, c := range []struct {
				dense mat.Matrix
				mul   func([]float64, float64, []float64, int)
				solve func([]float64, int, float64) ([]float64, error)
			}{{dense, a.MulMany, system.SolveMany}, {dense.T(), a.MulManyTransposed, system.SolveManyTransposed}} {
				var want mat.Dense
				want.Mul(c.dense, mat.NewDense(n, width, x))
				want.Scale(2, &want)
				b := make([]float64, len(x))
				c.mul(b, 2, x, width)
				back := testkit.Must(c.solve(b, width, 1e-12))(t)
				if floats.Scale(0.5, back); !floats.EqualApprox(b, want.RawMatrix().Data, 1e-12) || !floats.EqualApprox(back, x, 1e-8) {
					t.Fatalf("%v gives %v, and that gives %v", x, b, back)
				}
			}
		}
	})
}

func TestAPlanEliminatesOnlyWhereHubsAreFew(t *testing.T) {
	const n = 3000
	var b Builder
	for i := range int32(n) { // wear by 0 to 2, or start again
		b.Add(i, 1)
		for step := range int32(3) {
			b.Add(min(i+step, n-1), -0.3)
			b.Add(step, -0.03)
		}
		b.EndRow()
	}
	if p := NewPlan(b.Matrix()); !p.direct || len(p.hubs) != 3 {
		t.Errorf("a reset to 3 places has the hubs %v", p.hubs)
	}
	if a, _, _ := randomSystem(1, n, 5, 0.9); NewPlan(a).direct {
		t.Error("a random law is eliminated")
	}
}

// Two parts wear and either is renewed, so cycles close along both edges.
func TestManyHubsAreSolvedForAlone(t *testing.T) {
	const side = 120
	for _, discount := range []float64{0.9, 0.9999} {
		var b Builder
		random, x := rand.New(rand.NewPCG(5, 6)), make([]float64, 2*side*side)
		for i := range int32(side * side) {
			b.Add(i, 1)
			for step := range int32(4) {
				down, across := min(i/side+step/2, side-1), min(i%side+step%2, side-1)
				b.Add(down*side+across, -0.24*discount)
				b.Add(step/2*side+across, -0.005*discount)
				b.Add(down*side+step%2, -0.005*discount)
			}
			b.EndRow()
			x[2*i], x[2*i+1] = random.NormFloat64(), 1/(1-discount)
		}
		a := b.Matrix()
		p := NewPlan(a)
		if p.direct || !p.Reduces() {
			t.Fatalf("with %d hubs, direct is %v", len(p.hubs), p.direct)
		}
		forward, backward := make([]float64, len(x)), make([]float64, len(x))
		a.MulMany(forward, 1, x, 2)
		a.MulManyTransposed(backward, 1, x, 2)
		for _, got := range [][]float64{testkit.Must(p.System(a).SolveMany(forward, 2, 1e-15))(t), testkit.Must(p.System(a).SolveManyTransposed(backward, 2, 1e-15))(t)} {
			testkit.Near(t, "the relative error", floats.Distance(got, x, 2)/floats.Norm(x, 2), 0, 1e-9)
		}
	}
}

// Each ring leaks into the next, so that GMRES on the hubs gains one ring a step.
func TestAChainOfHubsIsLeftToTheWholeMatrix(t *testing.T) {
	const rings, length = 2000, 20
	var b Builder
	for i := range int32(rings * length) {
		b.Add(i, 1)
		if b.Add(min(i+1, rings*length-1), -0.99999); i%length == length-1 {
			b.Add(min(i+1, rings*length-1), 0.001)
			b.Add(i+1-length, -0.001)
		}
		b.EndRow()
	}
	a, rhs, back := b.Matrix(), make([]float64, rings*length), make([]float64, rings*length)
	rhs[len(rhs)-1] = 1e-3
	system := NewPlan(a).System(a)
	if _, err := system.reduced.solve(rhs, 1, 1e-9); !errors.Is(err, ErrStalled) {
		t.Fatalf("the hubs alone give %v", err)
	}
	a.Mul(back, 1, testkit.Must(system.Solve(rhs, 1e-9))(t))
	testkit.Near(t, "the residual", floats.Distance(back, rhs, 2), 0, 1e-9)
}

func TestFullRowsAreSolvedWithoutElimination(t *testing.T) {
	a, dense, b := randomSystem(1, 200, 300, 0.9999)
	f, last := factor(a), a.Rows()-1
	if got, want := f.val[f.diagonal[last]], 1/dense.At(last, last); got != want {
		t.Errorf("the last pivot's inverse is %v, want %v", got, want)
	}
	checkSolvers(t, a, dense, b)
}

// A cycle needs as many steps as it is long, so restarts must grow to fit it.
func TestLongCycleWithoutPreconditioner(t *testing.T) {
	const n, discount = 200, 0.9999
	b := make([]float64, n)
	b[0] = 1
	x := testkit.Must(Operator{Apply: func(dst, x []float64) {
		for i := range dst {
			dst[i] = x[i] - discount*x[(i+1)%n]
		}
	}}.Solve(b, 1e-12))(t)
	testkit.Near(t, "x[0]", x[0], 1/(1-math.Pow(discount, n)), 1e-7)
}

func TestUnsolvableSystemsStall(t *testing.T) {
	for name, b := range map[string][]float64{"singular": {1, 1}, "NaN": {math.NaN(), 0}, "infinite": {math.Inf(1), 0}} {
		x, err := Operator{Apply: func(dst, x []float64) { dst[0], dst[1] = x[0], 0 }}.Solve(b, 1e-9)
		if !errors.Is(err, ErrStalled) {
			t.Errorf("%s: %v, %v", name, x, err)
		}
	}
}

func TestBuilderSortsAndSums(t *testing.T) {
	var b Builder
	b.Add(2, 1)
	b.Add(0, 2)
	b.Add(2, 3)
	b.EndRow()
	b.EndRow()
	b.Add(2, 5)
	b.EndRow()
	m, product := b.Matrix(), make([]float64, 3)
	if !slices.Equal(m.Start, []int{0, 2, 2, 3}) || !slices.Equal(m.Col, []int32{0, 2, 2}) || !slices.Equal(m.Val, []float64{2, 4, 5}) {
		t.Fatalf("%+v", m)
	}
	if m.Mul(product, 2, []float64{1, 10, 100}); !slices.Equal(product, []float64{804, 0, 1000}) {
		t.Errorf("Mul gives %v", product)
	}
	if m.MulTransposed(product, 2, []float64{1, 10, 100}); !slices.Equal(product, []float64{4, 0, 1008}) {
		t.Errorf("MulTransposed gives %v", product)
	}
}
