package neural

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ddcflow/ddcflow/internal/simd"
)

// Reduce serves outputs of which only the differences count. Those often vary
// along one or two directions, as when the actions are amounts, and the others
// then hold only noise. It trains again within the leading directions, and keeps
// that if held-out examples are predicted better.
func Reduce(ctx context.Context, t *Task, opts Options, e Ensemble) (Ensemble, error) {
	const mostRank, enough = 2, 10_000
	rows := min(enough, len(t.X)/max(t.Inputs, 1))
	if t.Outputs < 3 || rows <= t.Outputs {
		return e, nil
	}
	out := e.Predict(t.X, rows, t.Outputs)
	for row := range slices.Chunk(out, t.Outputs) {
		floats.AddConst(-stat.Mean(row, nil), row)
	}
	var components stat.PC
	if !components.PrincipalComponents(mat.NewDense(rows, t.Outputs, out), nil) {
		return e, nil
	}
	var directions mat.Dense
	components.VectorsTo(&directions)
	width, least := e[0].outputs(), t.HeldOut(e)
	for rank := 1; rank <= min(mostRank, t.Outputs-2); rank++ {
		projector, leading := mat.NewDense(width, width, nil), directions.Slice(0, t.Outputs, 0, rank)
		projector.Slice(0, t.Outputs, 0, t.Outputs).(*mat.Dense).Mul(leading, leading.T())
		reduced, _, misfit, err := train(ctx, t, opts, e, limits{cut: e.unread(), projector: projector.RawMatrix().Data})
		if err != nil || misfit < least {
			return reduced, err
		}
	}
	return e, nil
}

// project confines what varies in the outputs. room is as long as the weights.
func (n *Net) project(projector, room []float64) {
	last, _ := n.layer(n.Weights, n.layers()-1)
	for _, matrix := range [][]float64{last, n.linear(n.Weights)} {
		copy(room, matrix)
		clear(matrix)
		simd.MulAdd(matrix, simd.Strided{Values: room, Down: n.outputs(), Across: 1}, projector, len(matrix)/n.outputs(), n.outputs(), n.outputs())
	}
}

func (e Ensemble) unread() (inputs []int) {
	for i := range e[0].Sizes[0] {
		if !e.Reads(i) {
			inputs = append(inputs, i)
		}
	}
	return inputs
}
