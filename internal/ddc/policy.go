package ddc

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/parallel"
	"github.com/ddcflow/ddcflow/internal/pqr"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// InfluenceRows bounds the memory of Fitted.Influence.
const InfluenceRows = 1 << 15

// Fitted is a solved model together with what later stages need of its fit.
type Fitted struct {
	*Point
	Assignment segment.Assignment
	// Influence has, for each cluster of decisions, its first-order effect on θ. Past
	// InfluenceRows, clusters share the rows in turn. It is nil if θ is not identified.
	Influence *mat.Dense
	// HeldOut has the log-likelihood of each row of the table under a fit without
	// its agent, or NaN. It is nil until the fit has been diagnosed.
	HeldOut []float64
	// Learned is nil unless the method is PQR. The point then has no law of motion
	// and no values: only the cells that have rows, and the policy in them.
	Learned *Learned
}

// Policy predicts choices without the data that it was fitted on. It is stored
// in model.json. After Prepare it is safe for concurrent use.
type Policy struct {
	Actions  []string     `json:"actions"`
	Terminal []bool       `json:"terminal"`
	Discount float64      `json:"discount"`
	State    []panel.Axis `json:"state"`
	Utility  Utility      `json:"utility"`
	Segments int          `json:"segments"`
	Theta    []float64    `json:"theta"`
	Cells    []Code       `json:"cells"`  // sorted
	Future   []float64    `json:"future"` // continuation values by cell and action, less the first action's

	// Revenue has an expression for each action, and Worth the discounted revenue
	// of later periods by cell and action. Both are empty without pricing.
	Revenue []string  `json:"revenue,omitempty"`
	Worth   []float64 `json:"worth,omitempty"`

	// Learned, if set, takes the place of Theta, Cells and Future.
	Learned *Learned `json:"learned,omitempty"`

	space        Space
	coefficients [][]float64
	direct       []int32  // each code's cell, where codes are few
	nearest      sync.Map // for the codes that have no cell
}

// Policy returns what pt predicts. worth may be nil.
func (pt *Point) Policy(revenue []string, worth []float64) *Policy {
	t := pt.Sample.Table
	m := &Policy{
		Actions: t.Actions, Terminal: t.Terminal, Discount: pt.Discount, State: pt.Sample.Axes,
		Utility: pt.Utility, Segments: pt.Segments, Theta: pt.Theta, Revenue: revenue,
	}
	for _, s := range pt.CellsInOrder() {
		m.Cells = append(m.Cells, pt.Codes[s])
		future := pt.Future[int(s)*pt.Actions:][:pt.Actions]
		for _, v := range future {
			m.Future = append(m.Future, v-future[0])
		}
		if worth != nil {
			m.Worth = append(m.Worth, worth[int(s)*pt.Actions:][:pt.Actions]...)
		}
	}
	m.index(pt.Space)
	return m
}

// Learned is the networks of a PQR fit, which stand in for a solved model.
type Learned struct {
	Variables []segment.Control `json:"variables"`
	Model     *pqr.Model        `json:"model"`
}

func (l *Learned) check(actions int) error {
	if l.Model == nil || len(l.Model.Terminal) != actions {
		return errors.New("the policy is damaged")
	}
	return l.Model.Check(len(l.Variables))
}

// Evaluate applies a learned policy to some rows, given the columns of its
// variables and the value of each term of utility in each row.
func (m *Policy) Evaluate(variables []expr.Column, rows int, value func(term, row int) float64) pqr.Estimates {
	known := make([]float64, rows)
	for t, term := range m.Utility.Terms {
		for row := 0; row < rows && term.Action == m.Learned.Model.Anchor; row++ {
			known[row] += value(t, row)
		}
	}
	return m.Learned.Model.Apply(variables, known)
}

// Policy returns what the fit predicts. worth may be nil.
func (f *Fitted) Policy(revenue []string, worth []float64) *Policy {
	if f.Learned == nil {
		return f.Point.Policy(revenue, worth)
	}
	t := f.Sample.Table
	return &Policy{
		Actions: t.Actions, Terminal: t.Terminal, Discount: f.Discount, State: f.Sample.Axes,
		Utility: f.Utility, Segments: f.Segments, Learned: f.Learned,
	}
}

// Prepare checks a policy that was read from a file, and readies it for use.
func (m *Policy) Prepare() error {
	u, actions := &m.Utility, len(m.Actions)
	damaged := actions < 2 || m.Segments < 1 || len(u.PerSegment) != len(u.Parameters) ||
		slices.ContainsFunc(m.State, func(a panel.Axis) bool { return a.Size() < 1 || a.Size() > math.MaxInt32 }) ||
		slices.ContainsFunc(u.Terms, func(t Term) bool {
			return t.Action < 0 || t.Action >= actions || t.Parameter < Known || t.Parameter >= len(u.Parameters)
		})
	if damaged || m.Learned == nil && !m.hasWholeSolution() || m.Learned != nil && len(m.Revenue) > 0 {
		return errors.New("the policy is damaged")
	}
	for _, source := range append(u.Inputs(), m.Revenue...) {
		if _, err := expr.Parse(source); err != nil {
			return err
		}
	}
	if m.Learned != nil {
		return m.Learned.check(actions)
	}
	space, err := NewSpace(m.State, m.Segments)
	if err == nil {
		m.index(space)
	}
	return err
}

func (m *Policy) hasWholeSolution() bool {
	if m.Segments > len(m.Cells) || !slices.IsSorted(m.Cells) || m.Cells[0] < 0 || len(m.Future) != len(m.Cells)*len(m.Actions) ||
		len(m.Revenue) > 0 && (len(m.Revenue) != len(m.Actions) || len(m.Worth) != len(m.Future)) {
		return false
	}
	_, size := m.Utility.Layout(m.Segments)
	return size == len(m.Theta)
}

func (m *Policy) index(space Space) {
	const fewCodes = 1 << 20
	places, _ := m.Utility.Layout(m.Segments)
	m.space, m.coefficients = space, m.Utility.Coefficients(m.Theta, places)
	if last := m.Cells[len(m.Cells)-1]; last < fewCodes {
		m.direct = slices.Repeat([]int32{-1}, int(last)+1)
		for s, code := range m.Cells {
			m.direct[code] = int32(s)
		}
	}
}

// cell returns the cell of a code or, if the fit never reached it, the nearest.
func (m *Policy) cell(code Code) int {
	if code < Code(len(m.direct)) && m.direct[code] >= 0 {
		return int(m.direct[code])
	}
	if s, ok := slices.BinarySearch(m.Cells, code); ok {
		return s
	}
	if s, ok := m.nearest.Load(code); ok {
		return s.(int)
	}
	best, least := 0, math.Inf(1)
	for s, other := range m.Cells {
		if d := m.space.Distance(code, other); d < least {
			best, least = s, d
		}
	}
	m.nearest.Store(code, best)
	return best
}

// Choose sets p to the probability of each action, given the value of each term.
// It returns the lifetime value, given each action's revenue, or NaN without pricing.
func (m *Policy) Choose(p []float64, levels []int32, seg int32, terms, revenue []float64) float64 {
	at := m.cell(m.space.Code(levels, seg)) * len(p)
	copy(p, m.Future[at:])
	for t, c := range m.coefficients[seg] {
		p[m.Utility.Terms[t].Action] += c * terms[t]
	}
	if Softmax(p, p); len(m.Revenue) == 0 {
		return math.NaN()
	}
	value := 0.0
	for a, chance := range p {
		value += chance * (revenue[a] + m.Worth[at+a])
	}
	return value
}

// Prediction is a policy applied to some rows of a table.
type Prediction struct {
	Rows    []int32 // those that have all that the policy needs
	Segment []int32
	Chance  []float64 // by row and action
	Reward  []float64 // likewise; nil unless the policy is learned
	Value   []float64
	LeftOut map[string]int
}

// Predict applies the policy and its partition to rows, which it takes over.
func (m *Policy) Predict(t *panel.Table, rows []int32, partition *segment.Partition) (*Prediction, error) {
	filter := &panel.Filter{Table: t, Rows: rows}
	levels := make([][]int32, len(m.State))
	for k := range m.State {
		c, err := filter.RequireState(&m.State[k])
		if err != nil {
			return nil, err
		}
		levels[k] = m.State[k].Levels(c)
		reason := m.State[k].Name + " has a value that the fit does not cover"
		filter.Drop(func(row int32) string {
			if levels[k][row] == panel.OutsideLevel {
				return reason
			}
			return ""
		})
	}
	var columns [][]float64
	for _, term := range m.Utility.Terms {
		c, err := filter.Require(mustParse(term.Input))
		if err != nil {
			return nil, fmt.Errorf("the utility of %s: %w", m.Actions[term.Action], err)
		}
		columns = append(columns, c.Values)
	}
	for a, source := range m.Revenue {
		c, err := mustParse(source).EvalAs(t, expr.Number)
		if err != nil {
			return nil, fmt.Errorf("the revenue of %s: %w", m.Actions[a], err)
		}
		columns = append(columns, c.Values)
	}
	n, actions := len(filter.Rows), len(m.Actions)
	out := &Prediction{Rows: filter.Rows, LeftOut: filter.LeftOut, Chance: make([]float64, n*actions), Value: make([]float64, n)}
	var err error
	if out.Segment, err = partition.Assign(&panel.View{Table: t, Rows: out.Rows}); err != nil {
		return nil, err
	}
	if m.Learned != nil {
		variables, err := segment.Read(m.Learned.Variables, &panel.View{Table: t, Rows: out.Rows})
		if err != nil {
			return nil, err
		}
		estimates := m.Evaluate(variables, n, func(term, i int) float64 { return columns[term][out.Rows[i]] })
		out.Chance, out.Reward, out.Value = estimates.Chance, estimates.Reward, slices.Repeat([]float64{math.NaN()}, n)
		return out, nil
	}
	parallel.Ranges(n, 1<<13, func(from, to int) {
		state, values := make([]int32, len(levels)), make([]float64, len(columns))
		for i := from; i < to; i++ {
			for k := range state {
				state[k] = levels[k][out.Rows[i]]
			}
			for k := range values {
				values[k] = columns[k][out.Rows[i]]
			}
			out.Value[i] = m.Choose(out.Chance[i*actions:][:actions], state, out.Segment[i], values, values[len(m.Utility.Terms):])
		}
	})
	return out, nil
}

// LogLiks is Predict and then [Prediction.LogLiks], for some decisions of a sample
// that has the policy's state and inputs. It reads no column of the table again.
// segments is by pick, or nil for one. The policy is not learned.
func (m *Policy) LogLiks(s *panel.Sample, picks, segments []int32) []float64 {
	logLiks, inputs := slices.Repeat([]float64{math.NaN()}, s.Table.Len()), make([][]float64, len(m.Utility.Terms))
	for t, term := range m.Utility.Terms {
		inputs[t] = s.Inputs[term.Input]
	}
	parallel.Ranges(len(picks), 1<<14, func(from, to int) {
		chance, terms, seg := make([]float64, len(m.Actions)), make([]float64, len(inputs)), int32(0)
		for i := from; i < to; i++ {
			row := picks[i]
			for t, input := range inputs {
				terms[t] = input[row]
			}
			if segments != nil {
				seg = segments[i]
			}
			m.Choose(chance, s.States[s.State[row]], seg, terms, nil)
			logLiks[s.Rows[row]] = math.Log(max(chance[s.Action[row]], math.SmallestNonzeroFloat64))
		}
	})
	return logLiks
}

// Pick returns the predictions at some places.
func (p *Prediction) Pick(places []int32) *Prediction {
	picked := &Prediction{Rows: panel.Gather(p.Rows, places), Segment: panel.Gather(p.Segment, places), Value: panel.Gather(p.Value, places)}
	for _, i := range places {
		actions := len(p.Chance) / len(p.Rows)
		picked.Chance = append(picked.Chance, p.Chance[int(i)*actions:][:actions]...)
		if p.Reward != nil {
			picked.Reward = append(picked.Reward, p.Reward[int(i)*actions:][:actions]...)
		}
	}
	return picked
}

// LogLiks returns, for each row of the table, the log of the predicted
// probability of its action, or NaN if it has none.
func (p *Prediction) LogLiks(t *panel.Table) []float64 {
	logLiks := slices.Repeat([]float64{math.NaN()}, t.Len())
	for i, row := range p.Rows {
		logLiks[row] = math.Log(max(p.Chance[i*len(t.Actions)+int(t.Action[row])], math.SmallestNonzeroFloat64))
	}
	return logLiks
}
