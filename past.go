package ddcflow

import (
	"context"
	"errors"
	"slices"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/estimate"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/opaque"
	"github.com/ddcflow/ddcflow/internal/segment"
	"github.com/ddcflow/ddcflow/sink"
)

// past is what a fit takes over from those in its results. Fits under another
// name are of another model, and count for nothing.
type past struct {
	newestID   string
	model      *Model // the latest fit's
	rules      *discretize.Rules
	parameters []estimate.Parameter
}

func (p *pipeline) openResults(ctx context.Context) (*sink.Results, error) {
	results, err := sink.Open(ctx, p.results())
	if err != nil {
		return nil, &fault.Setting{Key: "results", Err: err}
	}
	return results, nil
}

func (p *pipeline) recall(ctx context.Context, results *sink.Results, fresh bool) (past, error) {
	var r past
	ids, err := results.IDs(ctx)
	if err != nil {
		return r, err
	}
	latest, err := results.Latest(ctx)
	if err != nil && !errors.Is(err, sink.ErrNoFit) {
		return r, err
	}
	r.newestID = slices.Max(append(ids, latest.Newest.FitID))
	if latest.FitID == "" {
		return r, nil
	}
	current, err := ReadModel(ctx, results, latest.FitID)
	if err != nil && !fresh {
		return r, err
	} else if err != nil || current.stored.Name != p.Name {
		return r, nil
	}
	rules := *current.stored.Partition
	// A newer fit that was held or rolled back has used ids as well.
	if newest, err := ReadModel(ctx, results, r.newestID); err == nil && newest.stored.Name == p.Name {
		rules.NextID = max(rules.NextID, newest.stored.Partition.NextID)
	}
	if fresh {
		rules.Settings = ""
	} else {
		r.model, r.parameters = current, current.stored.Parameters
	}
	r.rules = opaque.Seal[discretize.Rules, segment.Partition](&rules)
	return r, nil
}
