package ddc

// walker lists where the law leads from one cell and action at a time. Once the
// problem is built, several may run concurrently.
type walker struct {
	*Problem
	parts    [][2]part   // by factor
	outcomes [][]outcome // likewise
}

// outcome is one move of one part of a factor.
type outcome struct {
	part   int
	index  int // in the part's moves
	chance float64
	shift  Code
	exits  bool
	given  float64 // the expected next value if it happens; see expect
}

// begin lists each factor's outcomes, and returns the cell that they move from.
// It returns false if nothing follows the action.
func (w *walker) begin(c Code, action int) (from Code, ok bool) {
	l := w.law
	if l == nil || w.Sample.Table.Terminal[action] {
		return 0, false
	}
	if w.parts == nil {
		w.parts, w.outcomes = make([][2]part, len(l.factors)), make([][]outcome, len(l.factors))
	}
	from = l.origin(c, action)
	for f, factor := range l.factors {
		w.parts[f], w.outcomes[f] = factor.mix(from, action), w.outcomes[f][:0]
		for k, part := range w.parts[f] {
			if part.weight == 0 {
				continue
			}
			for i, move := range part.moves {
				o := outcome{part: k, index: i, chance: part.weight * part.chances[i], exits: move == exit}
				if !o.exits {
					o.shift = l.shift(from, move)
				}
				w.outcomes[f] = append(w.outcomes[f], o)
			}
		}
	}
	return from, true
}

// successors visits the solved cells that can follow an action, some of them
// more than once.
func (w *walker) successors(c Code, action int, visit func(to Code, chance float64)) {
	if from, ok := w.begin(c, action); ok {
		w.combine(0, from, 1, visit)
	}
}

func (w *walker) combine(f int, to Code, chance float64, visit func(Code, float64)) {
	if f == len(w.outcomes) {
		w.grid.spread(&w.Space, to, chance, visit)
		return
	}
	for _, o := range w.outcomes[f] {
		if !o.exits {
			w.combine(f+1, to+o.shift, chance*o.chance, visit)
		}
	}
}

// expect returns the mean of some values over the outcomes of the factors from f
// on, and adds to those outcomes' given. The earlier ones led here by some chance.
func (w *walker) expect(f int, to Code, chance float64, values []float64) (mean float64) {
	if f == len(w.outcomes) {
		if !w.Coarsened() {
			return values[w.index.of(to)]
		}
		w.grid.spread(&w.Space, to, 1, func(corner Code, weight float64) { mean += weight * values[w.index.of(corner)] })
		return mean
	}
	for j := range w.outcomes[f] {
		if o := &w.outcomes[f][j]; !o.exits {
			v := w.expect(f+1, to+o.shift, chance*o.chance, values)
			o.given += chance * v
			mean += o.chance * v
		}
	}
	return mean
}
