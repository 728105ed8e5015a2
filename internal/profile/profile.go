// Package profile looks at a sample of events, and guesses a configuration.
package profile

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/scalar"
)

// The sample ends at whichever of these comes first, in each file.
const (
	mostRows  = 200_000
	mostCells = 8_000_000
)

// Source is some files or, with brokers, some topics.
type Source struct {
	Brokers, Names []string
	Dir            string // where the configuration will be
}

// Profile is the sample, a field at a time.
type Profile struct {
	fields []*field
	rows   int
}

type field struct {
	name   string
	values []string // by row; empty is missing

	counts   map[string]int
	present  int
	isNumber bool
	times    []time.Time // by row, if it is a time
}

// New returns an empty profile.
func New() *Profile { return &Profile{} }

var errEnough = errors.New("the sample is large enough")

// Read takes the start of each file or partition. dial is called for topics.
func (p *Profile) Read(ctx context.Context, s Source, dial func() (*ingest.Kafka, error)) error {
	if len(s.Brokers) > 0 {
		k, err := dial()
		if err != nil {
			return err
		}
		defer k.Close()
		ends, err := k.Ends(ctx)
		if err != nil {
			return err
		}
		return k.Sample(ctx, nil, mostRows/int64(max(1, len(ends))), p.add)
	}
	for _, name := range s.Names {
		before := p.rows
		err := ingest.ReadFiles(ctx, []string{name}, ingest.FileOptions{Missing: []string{"NA", "N/A", "NaN", "null", "NULL"}}, func(b *ingest.Batch) error {
			if rows := (p.rows - before) * len(s.Names); rows > mostRows || rows*len(p.fields) > mostCells {
				return errEnough
			}
			return p.add(b)
		})
		if err != nil && !errors.Is(err, errEnough) {
			return err
		}
	}
	return nil
}

func (p *Profile) add(b *ingest.Batch) error {
	for k, a := range b.Record.Columns() {
		i := slices.IndexFunc(p.fields, func(f *field) bool { return f.name == b.Record.ColumnName(k) })
		if i < 0 {
			i, p.fields = len(p.fields), append(p.fields, &field{name: b.Record.ColumnName(k)})
		}
		f := p.fields[i]
		f.values = append(f.values, make([]string, p.rows+a.Len()-len(f.values))...)
		for row := range a.Len() {
			if a.IsValid(row) {
				f.values[p.rows+row] = strings.Clone(a.ValueStr(row))
			}
		}
	}
	p.rows += int(b.Record.NumRows())
	return nil
}

var timeNames = regexp.MustCompile(`(?i)time|date|(^|[._])(ts|at|day)$`)

func (f *field) summarise(rows int) {
	f.values, f.counts, f.isNumber = append(f.values, make([]string, rows-len(f.values))...), map[string]int{}, true
	clock := scalar.Clock{Zone: time.UTC, Order: scalar.DayFirst}
	for _, v := range f.values {
		if v != "" {
			f.counts[v]++
			f.present++
		}
	}
	for v := range f.counts {
		if _, ok := scalar.Number(v); !ok || scalar.IsCode(v) {
			f.isNumber = false
			clock.Order = max(clock.Order, scalar.OrderOf(v))
		}
	}
	if f.present == 0 || f.isNumber && !timeNames.MatchString(f.name) {
		return
	}
	parsed, bad := map[string]time.Time{}, 0
	for v, n := range f.counts {
		var err error
		if parsed[v], err = clock.Parse(v); err != nil {
			if bad += n; bad*100 > f.present {
				return
			}
		}
	}
	f.isNumber, f.times = false, make([]time.Time, rows)
	for row, v := range f.values {
		f.times[row] = parsed[v]
	}
}

// labels returns the values, commonest first.
func (f *field) labels() []string {
	return slices.SortedFunc(maps.Keys(f.counts), func(a, b string) int { return cmp.Or(f.counts[b]-f.counts[a], strings.Compare(a, b)) })
}

// varies reports whether a field often changes between the rows of one agent.
func (f *field) varies(agent *field) bool {
	last, changed, compared := map[string]string{}, 0, 0
	for row, v := range f.values {
		if before := last[agent.values[row]]; v != "" {
			if last[agent.values[row]] = v; before != "" {
				if compared++; before != v {
					changed++
				}
			}
		}
	}
	return changed*200 > compared
}

// shareWith is the share of f's rows in which another field is present too.
func (f *field) shareWith(other *field) float64 {
	both := 0
	for row, v := range f.values {
		if v != "" && other.values[row] != "" {
			both++
		}
	}
	return float64(both) / float64(max(1, f.present))
}

// best returns the fitting field whose name matches the earliest pattern, or nil.
func (p *Profile) best(fits func(*field) bool, patterns ...string) *field {
	for _, pattern := range patterns {
		name := regexp.MustCompile("(?i)" + pattern)
		if i := slices.IndexFunc(p.fields, func(f *field) bool { return f.present > 0 && name.MatchString(f.name) && fits(f) }); i >= 0 {
			return p.fields[i]
		}
	}
	return nil
}
