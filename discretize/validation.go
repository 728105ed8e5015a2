package discretize

import (
	"cmp"
	"slices"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// lambdaGrid is the values of lambda_rel that cross-validation tries: the paper's.
var lambdaGrid = []float64{0, 0.2, 0.5, 1, 2, 5, 100}

// validator returns the paper's validation score on one fold, as a function of
// the segments, and the rows outside that fold.
func (d *dataset) validator(held func(row int) bool, lambdaRel float64, opts Options) (score func(of []int32) float64, training []int32) {
	choices, transitions := d.newCounts(panel.Where(d.Len(), held), make([]int32, d.Len())).objective(d.xlogx)
	lambda := weight(lambdaRel, choices, transitions)
	score = func(of []int32) float64 {
		choices, transitions := segment.Validation(d.Sample, of, held, cmp.Or(opts.Smoothing, 1e-5))
		return (choices + lambda*transitions) / (1 + lambdaRel)
	}
	return score, panel.Where(d.Len(), func(row int) bool { return !held(row) })
}

// crossValidate settles whichever of lambda_rel and the size the options leave open.
func (d *dataset) crossValidate(opts Options) (lambdaRel float64, size int) {
	lambdas, most := lambdaGrid, opts.maxSegments()
	if opts.LambdaRel != nil {
		lambdas = []float64{*opts.LambdaRel}
	}
	sized := opts.MaxSegments > 0 || opts.MinLift > 0
	if sized && len(lambdas) == 1 {
		return lambdas[0], most
	}
	count := cmp.Or(opts.Folds, 5)
	folds, best := d.Folds(count), 0.0
	for _, lambda := range lambdas {
		totals := make([]float64, most) // by size, less 1
		for fold := range int32(count) {
			score, training := d.validator(func(row int) bool { return folds[row] == fold }, lambda, opts)
			if len(training) == 0 {
				continue
			}
			var scores []float64
			d.growLikelihood(training, lambda, opts.MinLift, most, func(of []int32) { scores = append(scores, score(of)) })
			for i := range totals {
				totals[i] += scores[min(i, len(scores)-1)]
			}
		}
		for i, total := range totals {
			if (!sized || i == most-1) && (size == 0 || total > best) {
				lambdaRel, size, best = lambda, i+1, total
			}
		}
	}
	return lambdaRel, size
}

// byLikelihood grows the paper's tree. An earlier tree stands unless one grown
// without the held-out agents predicts them clearly better.
func (d *dataset) byLikelihood(opts Options, earlier *node, report *Report) (*node, []float64) {
	lambdaRel, size := d.crossValidate(opts)
	report.LambdaRel = &lambdaRel
	ignore := func([]int32) {}
	root, gains := d.growLikelihood(d.all, lambdaRel, opts.MinLift, size, ignore)
	if earlier == nil {
		return root, gains
	}
	held := d.HeldOut()
	score, training := d.validator(func(row int) bool { return held[row] }, lambdaRel, opts)
	if len(training) == 0 {
		return root, gains
	}
	const clearly = 10 // log-likelihood; the smoothed score is noisier than the evidence
	challenger, _ := d.growLikelihood(training, lambdaRel, opts.MinLift, size, ignore)
	if score(challenger.assign(d.Len())) > score(earlier.assign(d.Len()))+clearly || !d.viable(earlier) {
		return root, gains
	}
	return earlier, gains
}

// viable reports whether every segment of a tree still sees every action.
func (d *dataset) viable(root *node) bool {
	counts := make([][]int32, len(root.renumber()))
	for seg := range counts {
		counts[seg] = make([]int32, d.actions)
	}
	frail := func(side []int32) bool { return !d.admits(side, d.whole) }
	var rows []int32
	// More rows cannot undo it, and the first few mostly settle it.
	for from := 0; from < d.Len() && len(counts) > 1 && slices.ContainsFunc(counts, frail); from += segment.TileRows {
		place := from / segment.TileRows
		root.route(place, segment.FirstRows(d.Len()-from), nil, false, func(seg int32, tile segment.Tile) {
			rows = tile.Append(rows[:0], place)
			for _, row := range rows {
				counts[seg][d.Action[row]]++
			}
		})
	}
	return len(counts) == 1 || !slices.ContainsFunc(counts, frail)
}
