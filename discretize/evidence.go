package discretize

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// Thresholds of evidence. A split must also pay for the search that found it.
const (
	splitBar   = 3
	mergeBar   = 3  // two segments that differ by less become one
	keepBar    = 1  // the same, for segments of an earlier fit
	reuseBonus = 2  // for asking a question that the tree already asks
	faintSplit = 20 // a split with this much counts as one faint one, and a stronger by the inverse square
	confirmBar = 1  // what held-out agents must add to change an earlier fit
)

// search finds segments by the evidence criterion: it grows a tree while a
// split predicts choices, moves of the state, or the next segment, and merges
// the leaves that behave alike.
type search struct {
	*dataset
	limit int
	held  segment.Set // the held-out decisions, when an earlier tree is maintained

	model *choiceModel
	moves []outcome
	next  outcome

	root       *node
	of         []int32
	parts      []*part
	kin        []int32 // by segment: its label as an outcome
	searchCost float64 // of looking at every segment and control
	faint      float64 // the splits made so far, each weighted by how faint it was
}

// part is one segment.
type part struct {
	rows         []int32
	coefficients []float64
	curvature    *mat.SymDense
	candidates   []candidate
	scanned      bool
}

// outcomes returns the moves, and last the next segment.
func (s *search) outcomes() []outcome { return append(slices.Clone(s.moves), s.next) }

// findKin pools, as outcomes, the segments that a lasting control tells apart.
// Such a control foretells any boundary drawn on it, however little that
// matters: a cut at age 30 would call for one at 29, and a cut on country in one
// segment for a copy in every other.
func (s *search) findKin() {
	s.kin = s.identity()
	sample := spread(s.Len(), edgeSample)
	small := s.root.copy(func(q *question) segment.Set {
		return segment.SetOf(len(sample), func(i int) bool { return q.yes.Has(sample[i]) })
	}, map[*question]*question{})
	for _, q := range small.questions() {
		for from := 0; from < len(sample) && s.controls[q.Control].lasting; from += segment.TileRows {
			small.forks(from/segment.TileRows, segment.FirstRows(len(sample)-from), q, func(no, yes int32, _ segment.Tile) {
				if s.kin[no] != s.kin[yes] {
					s.kin = joined(s.kin, no, yes)
				}
			})
		}
	}
}

// joined returns labels in which all that had b's have a's.
func joined(labels []int32, a, b int32) []int32 {
	out := slices.Clone(labels)
	for i, label := range labels {
		if label == labels[b] {
			out[i] = labels[a]
		}
	}
	return out
}

// weigh returns the evidence for a separation of some rows: from choices, from
// moves of the state, and from the next segment as alias relabels it, unless
// that is nil.
func (s *search) weigh(sides [2][]int32, start []float64, alias []int32) float64 {
	if len(sides[0]) == 0 || len(sides[1]) == 0 {
		return 0
	}
	kinds := make([]float64, 2+len(s.moves))
	parallel.Ranges(len(kinds), 1+len(kinds)*rowGrain/(len(sides[0])+len(sides[1])), func(from, to int) {
		for i := from; i < to; i++ {
			switch {
			case i == 0:
				kinds[i] = s.model.separation(sides, start)
			case i <= len(s.moves):
				kinds[i] = s.moves[i-1].separation(s.dataset, sides, nil)
			case alias != nil:
				kinds[i] = s.next.separation(s.dataset, sides, alias)
			}
		}
	})
	return floats.Sum(kinds)
}

func newSearch(d *dataset, limit int, earlier *node) *search {
	s := &search{dataset: d, limit: limit, model: newChoiceModel(d), moves: d.moveOutcomes(), next: d.nextSegment(), root: cmp.Or(earlier, &node{})}
	if earlier != nil {
		held := d.HeldOut()
		s.held = segment.SetOf(d.Len(), func(row int) bool { return held[row] })
	}
	return s
}

// run returns the tree, and the evidence that each control carries in it.
func (s *search) run(ctx context.Context) (*node, []float64, error) {
	const maxCycles = 6
	s.refresh()
	s.refit(3)
	changed := s.dissolve()
	for cycle := range maxCycles {
		moved := s.polish()
		grew, err := s.grow(ctx)
		if err != nil {
			return nil, nil, err
		}
		if cycle > 0 && !grew && !moved {
			break
		}
		s.refit(2)
		merged := s.merge()
		if changed = changed || moved || grew || merged; changed {
			s.compress()
		}
		if !merged && !grew {
			break
		}
	}
	return s.root, s.importance(), nil
}

// refresh follows a change in the tree. A segment whose rows are as before
// keeps what is known of it.
func (s *search) refresh() {
	before, was := s.parts, s.of
	count := len(s.root.renumber())
	s.of, s.parts = s.root.assign(s.Len()), make([]*part, count)
	members := panel.Bucket(s.of, count)
	parallel.Ranges(count, 1, func(seg, _ int) {
		rows := members[seg]
		p := &part{coefficients: make([]float64, len(s.model.acts))}
		if len(rows) > 0 && before != nil {
			old := before[was[rows[len(rows)/2]]]
			if p.coefficients = old.coefficients; slices.Equal(old.rows, rows) {
				*p = *old
			}
		}
		if p.rows, s.parts[seg] = rows, p; p.curvature == nil {
			s.fit(p)
		}
	})
	s.next.of, s.next.values, s.searchCost = s.of, count, s.cost(count)
	s.findKin()
}

// cost is the evidence that a split needs, apart from the choice of its cut.
//
// splitBar makes a false split rare where there is nothing to find. Where faint
// splits have been found, more are likely to lie just under the bar, so it falls
// as when a false discovery rate is controlled: by the log of their number. Plain
// splits say nothing of faint ones, and leave it. It always pays for the search,
// and does not fall to where a merge would undo the split.
func (s *search) cost(segments int) float64 {
	search := math.Log(float64(segments * len(s.controls)))
	strict := search + splitBar
	return min(strict, max(strict-math.Log1p(s.faint), search, mergeBar+reuseBonus))
}

func (s *search) fit(p *part) {
	f := s.model.newPairFit([2][]int32{p.rows}, p.coefficients)
	defer f.release()
	f.climb(0)
	p.coefficients, p.curvature = f.coefficients[0], f.surfaces[0].curvature
}

// refit alternates between the shared offsets and the segments' coefficients.
func (s *search) refit(sweeps int) {
	for range sweeps {
		s.model.updateOffsets(s.of, s.members(), s.coefficients())
		parallel.Ranges(len(s.parts), 1, func(seg, _ int) { s.fit(s.parts[seg]) })
	}
}

func (s *search) members() (rows [][]int32) {
	for _, p := range s.parts {
		rows = append(rows, p.rows)
	}
	return rows
}

// coefficients returns each segment's, one after another.
func (s *search) coefficients() (table []float64) {
	for _, p := range s.parts {
		table = append(table, p.coefficients...)
	}
	return table
}

// grow splits segments until none has the evidence, and reports whether any had.
func (s *search) grow(ctx context.Context) (grew bool, err error) {
	const cheapScan = 5e6 // rows times controls
	for len(s.parts) < s.limit && ctx.Err() == nil {
		stale := panel.Where(len(s.parts), func(seg int) bool { return s.parts[seg].scanned })
		afresh := s.Len()*len(s.controls) < cheapScan
		splits := s.bestSplits(s.identity(), afresh)
		if len(splits) == 0 && !afresh {
			splits = s.bestSplits(stale, true)
		}
		if len(splits) == 0 {
			break
		}
		// Splits of like strength are made together. A weaker one waits, since
		// a stronger may yet need its place.
		count, asked := len(s.parts), s.root.questions()
		for _, split := range splits {
			if count < s.limit && split.margin >= splits[0].margin/4 {
				s.root.split(s.parts[split.segment].rows, s.adoptQuestion(split, &asked), int32(count))
				count++
				s.faint += faintSplit * faintSplit / (split.evidence * split.evidence)
			}
		}
		s.refresh()
		s.polish()
		grew = true
	}
	return grew, ctx.Err()
}

// proposal is a tested split.
type proposal struct {
	segment  int32
	test     segment.Test
	answers  *binSet   // by bin, for a new question
	known    *question // or one that the tree already asks
	evidence float64
	margin   float64 // over its cost
}

func (s *search) adoptQuestion(p proposal, asked *[]*question) *question {
	if p.known != nil {
		return p.known
	}
	if i := slices.IndexFunc(*asked, func(q *question) bool { return q.equals(p.test) }); i >= 0 {
		return (*asked)[i]
	}
	*asked = append(*asked, s.askBins(p.test, p.answers))
	return (*asked)[len(*asked)-1]
}

// bestSplits returns the best split that has the evidence in each of some
// segments, best first.
func (s *search) bestSplits(segments []int32, afresh bool) []proposal {
	splits := make([]proposal, len(segments))
	parallel.Ranges(len(segments), 1, func(i, _ int) {
		seg, p := segments[i], s.parts[segments[i]]
		training, held := s.divide(p.rows)
		if len(training) < 2*s.minRows {
			return
		}
		if afresh || !p.scanned {
			p.candidates, p.scanned = s.newScanner(seg, training).scan(), true
		}
		if best := s.bestSplit(seg, training); best.margin > 0 && (s.held == nil || s.confirms(best, held)) {
			splits[i] = best
		}
	})
	splits = slices.DeleteFunc(splits, func(p proposal) bool { return p.margin == 0 })
	slices.SortStableFunc(splits, func(a, b proposal) int { return cmp.Compare(b.margin, a.margin) })
	return splits
}

// divide separates the rows that may propose a change from those that judge it.
func (s *search) divide(rows []int32) (training, held []int32) {
	if s.held == nil {
		return rows, nil
	}
	return segment.Split(rows, func(row int32) bool { return s.held.Has(row) })
}

func (s *search) sides(p proposal, rows []int32) (sides [2][]int32) {
	if p.known != nil {
		sides[0], sides[1] = p.known.split(rows)
	} else {
		bins := s.controls[p.test.Control].bins
		sides[0], sides[1] = segment.Split(rows, func(row int32) bool { return p.answers[bins[row]] })
	}
	return sides
}

// bestSplit tests a segment's candidates. A question that the tree already asks
// of the same control competes at a lower cost, which keeps rules short. That,
// and the caution of the scan, may carry a candidate that the scan put just short.
func (s *search) bestSplit(seg int32, rows []int32) (best proposal) {
	try := func(p proposal, cost float64) {
		if sides := s.sides(p, rows); s.admitsRows(sides[0], sides[1]) {
			p.evidence = s.weigh(sides, s.parts[seg].coefficients, s.kin)
			if p.margin = p.evidence - cost; p.margin > best.margin {
				best = p
			}
		}
	}
	for _, c := range s.parts[seg].candidates {
		if best.margin > 0 && c.margin < best.margin/2 {
			break
		}
		test, answers := s.test(c.cut)
		isNew := true
		for _, q := range s.root.questions() {
			if q.Control == c.control {
				try(proposal{segment: seg, test: q.Test, known: q}, min(c.cost, s.searchCost)-reuseBonus)
				isNew = isNew && !q.equals(test)
			}
		}
		if isNew {
			try(proposal{segment: seg, test: test, answers: answers}, c.cost)
		}
	}
	return best
}

// confirms reports whether agents who had no part in choosing a split bear it out.
func (s *search) confirms(p proposal, held []int32) bool {
	return s.weigh(s.sides(p, held), s.parts[p.segment].coefficients, s.kin) > confirmBar
}

// importance sums, by control, the evidence from choices and moves at each node.
func (s *search) importance() []float64 {
	gains := make([]float64, len(s.controls))
	var add func(n *node, rows []int32)
	add = func(n *node, rows []int32) {
		if !n.isLeaf() && len(rows) > 0 {
			no, yes := n.question.split(rows)
			gains[n.Control] += s.weigh([2][]int32{no, yes}, s.parts[s.of[rows[0]]].coefficients, nil)
			add(n.no, no)
			add(n.yes, yes)
		}
	}
	add(s.root, s.all)
	return gains
}
