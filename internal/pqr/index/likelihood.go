package index

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/neural"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/simd"
)

// quadratic is the log-likelihood around a model's parameters.
type quadratic struct {
	logLik   float64
	gradient []float64
	fisher   *mat.Dense // only its upper triangle counts
}

// expand sums over some examples. Without derivatives it gives only logLik.
func (m *Model) expand(d Data, examples []int32, derivatives bool) quadratic {
	const grain = 8192
	parts := make([]quadratic, (len(examples)+grain-1)/grain)
	parallel.Ranges(len(examples), grain, func(from, to int) { parts[from/grain] = m.sum(d, examples[from:to], derivatives) })
	q := parts[0]
	for _, part := range parts[1:] {
		if q.logLik += part.logLik; derivatives {
			floats.Add(q.gradient, part.gradient)
			q.fisher.Add(q.fisher, part.fisher)
		}
	}
	return q
}

// sum is expand on one core. With g the gradient of f in the weights and the link,
// v the loadings and C the covariance of the choice, an example's information has
// the blocks (v·Cv)·gg', g(Cv)' and f·g(Cv)' in the rows of g, and C, f·C and f²·C
// among the biases and loadings.
func (m *Model) sum(d Data, examples []int32, derivatives bool) quadratic {
	const chunk = 64
	weights, link, bias, loading := m.parts(m.theta)
	k, shared, size, actions := len(weights), len(weights)+len(link), len(m.theta), len(bias)
	spread, widening := m.spread(d.Inputs)
	q, width := quadratic{gradient: make([]float64, size)}, simd.Columns(size)
	left, right, fisher := make([]float64, chunk*shared), make([]float64, chunk*width), make([]float64, size*width)
	hinges, slopes := make([]float64, simd.Columns(len(link))), make([]float64, simd.Columns(len(link)))
	scores, chance := make([]float64, actions), make([]float64, actions)
	for i, e := range examples {
		g, weight, taken := left[i%chunk*shared:][:shared], d.Examples[e].Weight, d.Action[e]
		z := m.gather(g, d, e)
		f, u, tilt := z, z/spread, 0.0 // tilt is the slope of the bends in z
		for j, b := range m.bends {
			hinges[j] = sharpness * (u - b.knot)
		}
		simd.Squareplus(hinges, slopes)
		for j, b := range m.bends {
			g[k+j] = spread * (hinges[j] - b.level - b.slope*u)
			f, tilt = f+link[j]*g[k+j], tilt+link[j]*(sharpness*slopes[j]-b.slope)
		}
		floats.AddScaledTo(scores, bias, f, loading)
		if q.logLik += weight * (scores[taken] - neural.Softmax(chance, scores)); !derivatives {
			continue
		}
		floats.Scale(1+tilt, g[:k])
		floats.AddScaled(g[:k], (f-z)/spread-tilt*u, widening)
		row, mean, variance := right[i%chunk*width:][:width], floats.Dot(chance, loading), 0.0
		for a, p := range chance {
			lean, miss := weight*p*(loading[a]-mean), -weight*p
			if a == taken {
				miss += weight
			}
			row[shared+a], row[shared+actions+a], variance = lean, f*lean, variance+lean*(loading[a]-mean)
			q.gradient[shared+a] += miss
			q.gradient[shared+actions+a] += f * miss
			ofBias, ofLoading := fisher[(shared+a)*width+shared:], fisher[(shared+actions+a)*width+shared+actions:]
			for b, other := range chance {
				c := -weight * p * other
				if a == b {
					c += weight * p
				}
				ofBias[b] += c
				ofBias[actions+b] += f * c
				ofLoading[b] += f * f * c
			}
		}
		floats.AddScaled(q.gradient[:shared], weight*(loading[taken]-mean), g)
		floats.ScaleTo(row[:shared], variance, g)
		if rows := i%chunk + 1; rows == chunk || i+1 == len(examples) {
			simd.MulAdd(fisher, simd.Strided{Values: left, Down: 1, Across: shared}, right, shared, rows, width)
		}
	}
	q.fisher = mat.DenseCopyOf(mat.NewDense(size, width, fisher).Slice(0, size, 0, size))
	return q
}

// only is the counterpart of Model.only: the other weights are set to 0.
func (q quadratic) only(m *Model, places []int) quadratic {
	kept := slices.Clone(places)
	for i := len(m.inputs); i < len(m.theta); i++ {
		kept = append(kept, i)
	}
	dropped := slices.Clone(m.theta)
	for _, i := range kept {
		dropped[i] = 0
	}
	var pull mat.VecDense
	pull.MulVec(q.information(), mat.NewVecDense(len(dropped), dropped))
	r := quadratic{
		logLik: q.logLik - floats.Dot(q.gradient, dropped) - floats.Dot(pull.RawVector().Data, dropped)/2,
		fisher: mat.NewDense(len(kept), len(kept), nil),
	}
	for i, one := range kept {
		r.gradient = append(r.gradient, q.gradient[one]+pull.AtVec(one))
		for j, other := range kept {
			r.fisher.Set(i, j, q.fisher.At(one, other))
		}
	}
	return r
}

func (q quadratic) information() *mat.SymDense {
	return mat.NewSymDense(len(q.gradient), q.fisher.RawMatrix().Data)
}
