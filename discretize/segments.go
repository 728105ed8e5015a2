package discretize

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"gonum.org/v1/gonum/floats"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/frame"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/segment"
)

// Segments gives each decision of a sample a segment. It is never changed.
type Segments opaque.Box[segment.Assignment]

// Rules is what a later fit starts from: the segments without their sample. Its
// JSON form is read by every later release.
type Rules opaque.Box[segment.Partition]

// Rules returns the segments' rules and ids.
func (s *Segments) Rules() *Rules { return opaque.Seal[Rules](opaque.Open(s).Partition) }

// IDs returns the id of each decision's segment, in the sample's order.
func (s *Segments) IDs() []int {
	a := opaque.Open(s)
	return panel.Gather(a.IDs, a.Of)
}

// MarshalJSON implements json.Marshaler.
func (r *Rules) MarshalJSON() ([]byte, error) { return json.Marshal(opaque.Open(r)) }

// UnmarshalJSON implements json.Unmarshaler.
func (r *Rules) UnmarshalJSON(data []byte) error {
	var p segment.Partition
	if err := json.Unmarshal(data, &p); err != nil {
		return err
	}
	*r = *opaque.Seal[Rules](&p)
	return p.Check()
}

// Report explains the segments.
type Report struct {
	Method   string    `json:"method"`
	Segments []Segment `json:"segments"` // by id
	// Importance is each control's share of the gain, largest first.
	Importance []Importance `json:"importance"`
	// LambdaRel is the weight that the likelihood criterion used.
	LambdaRel *float64 `json:"lambda_rel,omitempty"`
	// Aggregation is nil unless the method is samq.
	Aggregation *Aggregation `json:"samq,omitempty"`
	// Splits and Merges are the changes from the earlier rules. MovedShare is
	// the share of agents whose latest decision they give another id.
	Splits     []Change `json:"splits"`
	Merges     []Change `json:"merges"`
	MovedShare float64  `json:"moved_share"`
	Warnings   []string `json:"-"`
}

// Segment describes one segment.
type Segment struct {
	ID     int    `json:"segment"`
	Rule   string `json:"rule"`
	SQL    string `json:"sql"`
	Rows   int    `json:"rows"`
	Agents int    `json:"agents"` // with a decision in it
}

// Importance is one control's share in telling the segments apart.
type Importance struct {
	Control string  `json:"control"`
	Share   float64 `json:"share"`
}

// Find divides a sample into segments. If earlier is not nil, no id that it has
// used is given to another segment, and the search starts from its rules.
func Find(ctx context.Context, sample *features.Sample, opts Options, earlier *Rules) (*Segments, *Report, error) {
	if err := opts.Check(); err != nil {
		return nil, nil, err
	}
	if opts.Method == methodAuto {
		return nil, nil, fault.At("discretize.method", "auto compares fitted models, which takes the whole pipeline; here choose tree or samq")
	}
	var before *segment.Partition
	if earlier != nil {
		before = opaque.Open(earlier)
	}
	s := opaque.Open(sample)
	report := &Report{Method: opts.method(), Importance: []Importance{}, Splits: []Change{}, Merges: []Change{}}
	var found segment.Assignment
	var was []int32
	if opts.method() == methodNone {
		found = segment.Assignment{Partition: segment.Whole(), Of: make([]int32, s.Len())}
	} else {
		d, err := newDataset(s, opts)
		if err == nil {
			found, err = d.partition(ctx, opts, before, report)
		}
		if err != nil {
			return nil, nil, err
		}
		if d.adopted != nil {
			was = d.adopted.assign(s.Len())
		}
	}
	found.Method, found.Settings, found.NextID = opts.method(), opts.digest(), 0
	found.Offered = func() ([]*expr.Node, error) {
		nodes, _, err := expand(s, opts.Controls)
		return nodes, err
	}
	number(s, found, before, was, report)
	report.describe(s, found)
	return opaque.Seal[Segments](&found), report, nil
}

func (d *dataset) partition(ctx context.Context, opts Options, before *segment.Partition, report *Report) (segment.Assignment, error) {
	if opts.method() == methodSAmQ {
		return d.cluster(ctx, opts, before, report)
	}
	var root, earlier *node
	if before != nil && before.Settings == opts.digest() {
		earlier = d.adopt(before)
	}
	gains := make([]float64, len(d.controls))
	var err error
	switch {
	case len(d.controls) == 0:
		root = &node{}
	case opts.method() == methodGrid && earlier != nil && len(earlier.leaves()) > 1 && d.viable(earlier):
		root = earlier
	case opts.method() == methodGrid:
		root = d.grid(opts.maxSegments())
	case opts.Criterion == criterionLikelihood:
		root, gains = d.byLikelihood(opts, earlier, report)
	default:
		if root, gains, err = newSearch(d, opts.maxSegments(), earlier).run(ctx); err != nil {
			return segment.Assignment{}, err
		}
	}
	if d.failed != nil {
		return segment.Assignment{}, d.failed
	}
	p := d.export(root)
	if len(p.IDs) == opts.maxSegments() && opts.MaxSegments == 0 && opts.method() == methodTree {
		d.warnings = append(d.warnings, fmt.Sprintf("the tree stopped at %d segments; raise discretize.max_segments to allow more", len(p.IDs)))
	}
	for k, gain := range gains {
		if gain > 0 {
			report.Importance = append(report.Importance, Importance{d.controls[k].Expression, gain / floats.Sum(gains)})
		}
	}
	slices.SortStableFunc(report.Importance, func(a, b Importance) int { return cmp.Compare(b.Share, a.Share) })
	report.Warnings = slices.Concat(d.warnings, d.leaks())
	return segment.Assignment{Partition: p, Of: root.assign(d.Len())}, ctx.Err()
}

func (r *Report) describe(s *panel.Sample, a segment.Assignment) {
	rows, agents, latest := make([]int, len(a.IDs)), make([]int, len(a.IDs)), slices.Repeat([]int32{-1}, len(a.IDs))
	for row, seg := range a.Of {
		rows[seg]++
		agents[seg] += segment.Bit(latest[seg] != s.Agent[row])
		latest[seg] = s.Agent[row]
	}
	for seg, id := range a.IDs {
		r.Segments = append(r.Segments, Segment{id, a.Rule(seg), a.SQL(seg), rows[seg], agents[seg]})
	}
	slices.SortFunc(r.Segments, func(a, b Segment) int { return a.ID - b.ID })
}

// Table returns the segments. The caller releases the record.
func (r *Report) Table() arrow.Record {
	var ids, rows, agents []int
	var rules, predicates []string
	for _, s := range r.Segments {
		ids, rows, agents = append(ids, s.ID), append(rows, s.Rows), append(agents, s.Agents)
		rules, predicates = append(rules, s.Rule), append(predicates, s.SQL)
	}
	var f frame.Frame
	f.Add("segment", frame.Ints(ids))
	f.Add("rule", frame.Texts(rules))
	f.Add("rows", frame.Ints(rows))
	f.Add("agents", frame.Ints(agents))
	f.Add("sql", frame.Texts(predicates))
	return f.Record()
}
