package discretize

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/panel"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/testkit"
)

func busFolder(t testkit.Failer, terminal ...string) *features.Folder {
	actions := []features.Action{{Name: "keep", Values: []string{"0"}}, {Name: "replace", Values: []string{"1"}}}
	return testkit.Must(features.NewFolder(features.Options{Agent: "id", Time: "t"}, features.Choice{Column: "d", Actions: actions, Terminal: terminal}))(t)
}

func busSample(t testkit.Failer, f *features.Folder) *features.Sample {
	p := testkit.Must(f.Panel(features.Cutoff{}))(t)
	return testkit.Must(p.Sample([]features.Variable{{Name: "x", Min: new(0), Max: new(19)}}, "x"))(t)
}

func firstStudyFile(t testing.TB) *features.Sample {
	f := busFolder(t)
	testkit.Do(t, ingest.ReadFiles(t.Context(), []string{testkit.Shared(t, "data/bus-study1.csv")}, ingest.FileOptions{}, func(b *ingest.Batch) error {
		_, err := f.Add(b)
		return err
	}))
	return busSample(t, f)
}

var paperOptions = Options{Controls: []string{"q_*"}, Criterion: "likelihood", LambdaRel: new(1.0), MaxSegments: 4}

func TestTheCriterionOnTheFirstStudy(t *testing.T) {
	d := testkit.Must(newDataset(opaque.Open(firstStudyFile(t)), paperOptions))(t)
	want := [][2]float64{{-11824.0499, -353252.6082}, {-8094.1334, -330966.1534}, {-7737.4480, -317769.9507}, {-7561.7130, -306870.2438}}
	size := 0
	root, _ := d.growLikelihood(d.all, 1, 0, 4, func(of []int32) {
		choices, transitions := d.newCounts(d.all, of).objective(d.xlogx)
		testkit.Near(t, "F_dc", choices, want[size][0], 1e-4)
		testkit.Near(t, "F_tr", transitions, want[size][1], 1e-4)
		size++
	})
	if rule := d.export(root).Rule(3); size != 4 || rule != "q_0 >= 5 and q_1 >= 5" {
		t.Errorf("%d segments, the last being %s", size, rule)
	}
}

func BenchmarkFirstStudyTree(b *testing.B) {
	sample := firstStudyFile(b)
	for b.Loop() {
		_, _, err := Find(b.Context(), sample, paperOptions, nil)
		testkit.Do(b, err)
	}
}

// bruteForce is the criterion as it is written, a row at a time.
func bruteForce(s *panel.Sample, of []int32, lambda float64) (f float64) {
	sameCell := func(i, j int32) bool { return s.State[i] == s.State[j] && of[i] == of[j] }
	for i := range int32(s.Len()) {
		var cell, choice, edge, out, in float64
		for j, next := range s.Next {
			sameChoice := sameCell(i, int32(j)) && s.Action[i] == s.Action[j]
			sameEnd := next != panel.NoRow && s.Next[i] != panel.NoRow && sameCell(next, s.Next[i])
			for count, holds := range map[*float64]bool{
				&cell: sameCell(i, int32(j)), &choice: sameChoice, &edge: sameChoice && sameEnd, &out: sameChoice && next != panel.NoRow, &in: sameEnd,
			} {
				if holds {
					*count++
				}
			}
		}
		if f += math.Log(choice / cell); s.Next[i] != panel.NoRow {
			f += lambda * math.Log(edge/(out*in))
		}
	}
	return f
}

func drawDataset(t *rapid.T) *dataset {
	table := simulate.NewTable("id", "t", "x", "d", "number", "text")
	table.Labels["text"] = []string{"a", "b", "c"}
	for i := range rapid.IntRange(6, 24).Draw(t, "rows") {
		value := func(name string, values ...float64) float64 { return rapid.SampledFrom(values).Draw(t, name) }
		table.Append(float64(i/8), float64(i%8+i%8/5), value("x", 0, 1), value("d", 0, 0, 1), value("number", -1, 0.5, 2, math.NaN()), value("text", 0, 1, 2))
	}
	f := busFolder(t, rapid.SampledFrom([][]string{nil, {"replace"}}).Draw(t, "terminal")...)
	testkit.Must(f.Add(table.Batch()))(t)
	return testkit.Must(newDataset(opaque.Open(busSample(t, f)), Options{Controls: []string{"number", "text"}, Criterion: "likelihood"}))(t)
}

func TestGainsAgreeWithBruteForce(t *testing.T) {
	splits := 0
	testkit.Check(t, func(t *rapid.T) {
		d, lambda := drawDataset(t), rapid.SampledFrom([]float64{0, 0.3, 5}).Draw(t, "lambda")
		of := rapid.SliceOfN(rapid.Int32Range(0, 1), d.Len(), d.Len()).Draw(t, "leaves")
		leaves, before := panel.Bucket(of, 2), bruteForce(d.Sample, of, lambda)
		gain := func(leaf int32, passes func(row int32) bool) float64 {
			split, sides := slices.Clone(of), [2][]int32{}
			for _, row := range leaves[leaf] {
				if passes(row) {
					split[row] = 2
				}
				sides[split[row]/2] = append(sides[split[row]/2], row)
			}
			if !d.admitsRows(sides[0], sides[1]) {
				return 0
			}
			return bruteForce(d.Sample, split, lambda) - before
		}
		number, text, most := d.read(d.controls[0], d.Rows).Values, d.read(d.controls[1], d.Rows).Values, 0.0
		for leaf := range int32(2) {
			for k, bound := range []float64{0.5, 2, 9} {
				most = max(most, gain(leaf, func(row int32) bool { return number[row] >= bound }),
					gain(leaf, func(row int32) bool { return !(number[row] < bound) }), gain(leaf, func(row int32) bool { return text[row] == float64(k) }))
			}
		}
		g := &grower{dataset: d, lambda: lambda, leaves: leaves}
		g.update(d.newCounts(d.all, of), 0, 1)
		best := g.best()
		if math.Abs(best.gain-most) > 1e-8 {
			t.Fatalf("the best gain is %v, but brute force finds %v", best.gain, most)
		}
		if best.order != nil {
			test, answers := d.test(best.cut)
			if splits++; math.Abs(gain(best.leaf, d.ask(test).yes.Has)-most) > 1e-8 || !slices.Equal(d.ask(test).yes, d.askBins(test, answers).yes) {
				t.Fatalf("the test %+v does not give its cut's gain", test)
			}
		}
	})
	if splits < 20 {
		t.Errorf("only %d cases had a split", splits)
	}
}

func TestUpdatedGainsEqualFreshOnes(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		d := drawDataset(t)
		of, before := rapid.SliceOfN(rapid.Int32Range(0, 2), d.Len(), d.Len()).Draw(t, "leaves"), make([]int32, d.Len())
		for row, leaf := range of {
			before[row] = min(leaf, 1)
		}
		updated, fresh := &grower{dataset: d, lambda: 2, leaves: panel.Bucket(before, 2)}, &grower{dataset: d, lambda: 2, leaves: panel.Bucket(of, 3)}
		updated.update(d.newCounts(d.all, before), 0, 1)
		updated.leaves = fresh.leaves
		updated.update(d.newCounts(d.all, of), 1, 2)
		fresh.update(d.newCounts(d.all, of), 0, 1, 2)
		for leaf, outlooks := range fresh.outlooks {
			for k, o := range outlooks {
				if !slices.EqualFunc(o.curves, updated.outlooks[leaf][k].curves, func(a, b curve) bool { return floats.EqualApprox(a.steps, b.steps, 1e-9) }) {
					t.Fatalf("leaf %d, control %d: %v, want %v", leaf, k, updated.outlooks[leaf][k].curves, o.curves)
				}
			}
		}
	})
}
