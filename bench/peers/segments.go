package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/features"
	"github.com/ddcflow/ddcflow/ingest"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/simulate"
	"github.com/ddcflow/ddcflow/internal/study"
	"github.com/ddcflow/ddcflow/sink"
)

const (
	portfolioFile = "portfolio.parquet"
	// Each side's answer is the segment of every answerStride-th row.
	answerStride  = 20
	searchThreads = 2
)

func segmentRaces() []race {
	return []race{{
		name: "segments", must: 3, aim: 1, prepare: writePortfolio, agree: sameSegments,
		ours: side{name: "ddcflow", run: findSegments},
		peers: []side{{name: "LightGBM", script: []string{
			"one_tree.py", portfolioFile, fmt.Sprint(simulate.PortfolioSegments), fmt.Sprint(searchThreads), fmt.Sprint(answerStride),
		}}},
	}}
}

func writePortfolio(_ context.Context, dir string) error {
	file, err := os.Create(filepath.Join(dir, portfolioFile))
	if err != nil {
		return err
	}
	record := simulate.Portfolio{Rows: 1_000_000, Months: 24, Controls: 100}.Table(study.Random(400, 0)).Batch().Record
	defer record.Release()
	return errors.Join(sink.WriteParquet(file, record), file.Close())
}

func readPortfolio(ctx context.Context, dir string, d study.Design) (*features.Sample, error) {
	folder, err := features.NewFolder(features.Options{Agent: "id", Time: "t"}, d.Choice)
	if err != nil {
		return nil, err
	}
	err = ingest.ReadFiles(ctx, []string{filepath.Join(dir, portfolioFile)}, ingest.FileOptions{}, func(b *ingest.Batch) error {
		_, err := folder.Add(b)
		return err
	})
	if err != nil {
		return nil, err
	}
	p, err := folder.Panel(features.Cutoff{})
	if err != nil {
		return nil, err
	}
	return p.Sample(d.State, "price", "tenure")
}

// findSegments times the whole search with default settings, from the panel in
// memory to the report. It fails unless it finds every true segment.
func findSegments(ctx context.Context, dir string) (outcome, error) {
	runtime.GOMAXPROCS(searchThreads)
	sample, err := readPortfolio(ctx, dir, study.Subscribers(simulate.Accounts{}))
	if err != nil {
		return outcome{}, err
	}
	runtime.GC() // reading is no part of the race
	segments, seconds, err := median(3, func() (*discretize.Segments, error) {
		segments, _, err := discretize.Find(ctx, sample, discretize.Options{Controls: []string{"n_*"}}, nil)
		return segments, err
	})
	if err != nil {
		return outcome{}, err
	}
	truth, err := expr.Ref("truth").EvalAs(opaque.Open(sample).View(), expr.Number)
	if err != nil {
		return outcome{}, err
	}
	o, ids := outcome{Seconds: seconds}, segments.IDs()
	if found := len(study.Outcome{Segments: segments}.Match(truth.Values, study.SameSegment)); found != simulate.PortfolioSegments {
		return o, fmt.Errorf("only %d of the true segments were found", found)
	}
	for row := 0; row < len(ids); row += answerStride {
		o.Answer = append(o.Answer, float64(ids[row]))
	}
	return o, nil
}

// sameSegments asks that nearly every row's segment lie mostly in the row's leaf,
// and that three quarters of the true number of segments be one leaf each. The
// rest may share: the peer cuts only at the edges of bins, and spends some leaves
// on the bins that straddle a strong border.
func sameSegments(ours, theirs []float64) (string, error) {
	const leastShare = 0.95
	if len(ours) != len(theirs) {
		return "", fmt.Errorf("we have %d rows and the peer has %d", len(ours), len(theirs))
	}
	both, segments, leaves := map[[2]float64]float64{}, map[float64]float64{}, map[float64]float64{}
	for row, id := range ours {
		both[[2]float64{id, theirs[row]}]++
		segments[id]++
		leaves[theirs[row]]++
	}
	same, share := 0, 0.0
	for key, n := range both {
		if 2*n > segments[key[0]] {
			share += n / float64(len(ours))
		}
		if n >= study.SameSegment*(segments[key[0]]+leaves[key[1]]-n) {
			same++
		}
	}
	verdict := fmt.Sprintf("%d of our %d segments are leaves; %.1f%% of rows are in their segment's leaf", same, len(segments), 100*share)
	if 4*same < 3*simulate.PortfolioSegments || share < leastShare {
		return "", errors.New("only " + verdict)
	}
	return verdict, nil
}
