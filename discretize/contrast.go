package discretize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/ddc"
)

// stretch is a run of decisions that holds whole clusters, which are agents if
// those are enough.
type stretch struct{ from, to int32 }

func stretches(clusters []int32) (all []stretch) {
	for from := 0; from < len(clusters); {
		to := min(from+4*rowGrain, len(clusters))
		for to < len(clusters) && clusters[to] == clusters[to-1] {
			to++
		}
		all, from = append(all, stretch{int32(from), int32(to)}), to
	}
	return all
}

// scorer sets the score of each of a block of rows on one side. It may be
// called on several cores at once.
type scorer func(side int, rows []int32, scores []float64)

// designEffect returns the factor by which the scores of one agent, on either
// side, inflate a gain. Without it, any lasting difference between agents would
// pass for the effect of a control that is fixed for each. Rows must ascend.
func (d *dataset) designEffect(sides [2][]int32, score scorer) float64 {
	const between, within = 0, 1
	grain := 1 + rowGrain*len(d.stretches)/(len(sides[0])+len(sides[1]))
	total := addUp(len(d.stretches), grain, 2, func(from, to int, squares []float64) {
		var sums []float64
		scores := make([]float64, blockRows)
		for _, s := range d.stretches[from:to] {
			first := d.clusters[s.from]
			sums = append(sums[:0], make([]float64, d.clusters[s.to-1]-first+1)...)
			for side, rows := range sides {
				low, _ := slices.BinarySearch(rows, s.from)
				high, _ := slices.BinarySearch(rows, s.to)
				for block := range slices.Chunk(rows[low:high], blockRows) {
					scores := scores[:len(block)]
					score(side, block, scores)
					for i, row := range block {
						sums[d.clusters[row]-first] += scores[i]
					}
					squares[within] += floats.Dot(scores, scores)
				}
			}
			squares[between] += floats.Dot(sums, sums)
		}
	})
	if total[within] < 1e-9 {
		return 1
	}
	return max(1, total[between]/total[within])
}

// pairFit is the choice model on two sets of rows, whose coefficients differ
// only in the free features.
type pairFit struct {
	*choiceModel
	sources      [2]*decisions
	places       [2][]int32 // of each side's rows in its source
	free         []int
	coefficients [2][]float64
	surfaces     [2]surface
}

// newPairFit returns one that the caller releases.
func (m *choiceModel) newPairFit(sides [2][]int32, start []float64) *pairFit {
	const scattered = 6 // rows that are one in so many are worth a copy
	f := &pairFit{choiceModel: m, places: sides, coefficients: [2][]float64{slices.Clone(start), slices.Clone(start)}}
	for side, rows := range sides {
		switch f.sources[side] = &m.decisions; {
		case m.kinds.pays(len(rows)):
			f.sources[side], f.places[side] = m.kinds.count(rows), m.all[:len(m.kinds.state)]
		case len(rows) > 0 && scattered*len(rows) < m.Len():
			f.sources[side], f.places[side] = m.gather(rows), m.all[:len(rows)]
		}
	}
	f.evaluate()
	return f
}

func (f *pairFit) release() {
	for _, source := range f.sources {
		if source != &f.decisions && source.weights == nil {
			f.copies.Put(source)
		}
	}
}

func (f *pairFit) evaluate() {
	for side, source := range f.sources {
		f.surfaces[side] = f.surface(source, f.places[side], f.coefficients[side])
	}
}

func (f *pairFit) logLik() float64 { return f.surfaces[0].logLik + f.surfaces[1].logLik }

// newton returns the step for the shared coefficients and then for the
// differences, and the gain that it promises.
func (f *pairFit) newton(free []int) (step []float64, promise float64) {
	width := len(f.acts)
	feature := func(i int) int {
		if i < width {
			return i
		}
		return free[i-width]
	}
	size := width + len(free)
	gradient, curvature := make([]float64, size), mat.NewSymDense(size, nil)
	for i := range size {
		k := feature(i)
		gradient[i] = f.surfaces[1].gradient[k] - coefficientRidge*f.coefficients[1][k]
		if i < width {
			gradient[i] += f.surfaces[0].gradient[k] - coefficientRidge*f.coefficients[0][k]
		}
		for j := i; j < size; j++ {
			for side, s := range f.surfaces {
				v := s.curvature.At(k, feature(j))
				if feature(j) == k {
					v += coefficientRidge
				}
				if side == 1 || j < width {
					curvature.SetSym(i, j, curvature.At(i, j)+v)
				}
			}
		}
	}
	step = make([]float64, size)
	var factor mat.Cholesky
	if factor.Factorize(curvature) { // the ridge makes it definite
		_ = factor.SolveVecTo(mat.NewVecDense(size, step), mat.NewVecDense(size, gradient)) // fails only to warn of its condition
	}
	return step, floats.Dot(step, gradient) / 2
}

// climb maximises the likelihood, to within a hundredth of a point or of the gain.
func (f *pairFit) climb(precision float64) {
	const maxSteps, longestStep = 30, 1.5
	start := f.logLik()
	for range maxSteps {
		step, promise := f.newton(f.free)
		if promise < max(0.01, precision*(f.logLik()-start)) {
			return
		}
		floats.Scale(min(1, longestStep/floats.Norm(step, math.Inf(1))), step)
		for side := range f.coefficients {
			floats.Add(f.coefficients[side], step[:len(f.acts)])
		}
		for i, k := range f.free {
			f.coefficients[1][k] += step[len(f.acts)+i]
		}
		f.evaluate()
	}
}

// separation returns the evidence that two sets of rows choose differently: by a
// shift, or by a shift and one slope.
func (m *choiceModel) separation(sides [2][]int32, start []float64) float64 {
	f := m.newPairFit(sides, start)
	defer f.release()
	f.climb(0)
	shifts := make([]int, m.shifts)
	for i := range shifts {
		shifts[i] = i
	}
	_, promise := f.newton(shifts)
	best, cost := ddc.Evidence(promise, float64(m.shifts)), 0.0
	f.free = shifts
	for k := m.shifts; k < len(m.acts); k++ {
		free := append(slices.Clone(shifts), k)
		_, promise := f.newton(free)
		if e := ddc.Evidence(promise, float64(len(free))) - m.slopeCost; e > best {
			best, cost, f.free = e, m.slopeCost, free
		}
	}
	if best == 0 {
		return 0
	}
	shared, before := slices.Clone(f.coefficients[0]), f.logLik()
	f.climb(0.01)
	return max(0, ddc.Evidence((f.logLik()-before)/f.inflation(sides, shared), float64(len(f.free)))-cost)
}

// inflation is the design effect on the gain over shared coefficients.
func (f *pairFit) inflation(sides [2][]int32, shared []float64) float64 {
	score := func(source *decisions) scorer {
		return func(side int, rows []int32, scores []float64) {
			c := f.chooser()
			defer c.release()
			c.load(source, rows)
			c.predict(f.coefficients[side])
			clear(scores)
			for k, a := range f.acts {
				change, residual, x := f.coefficients[side][k]-shared[k], c.residual[a][:len(scores)], c.features[k][:len(scores)]
				for i := range scores {
					scores[i] += residual[i] * x[i] * change
				}
			}
		}
	}
	if f.kinds.pays((len(sides[0]) + len(sides[1])) / 2) {
		return f.designEffect(sides, f.byKind(score))
	}
	return f.designEffect(sides, score(&f.decisions))
}
