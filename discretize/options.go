package discretize

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"

	"github.com/ddcflow/ddcflow/internal/fault"
)

// Options is the discretize section of the configuration.
type Options struct {
	// Method is tree, samq, grid or none. The default is tree if there are controls.
	// The pipeline also takes auto, which compares models and so is beyond [Find].
	Method string `yaml:"method"`
	// Controls are columns, expressions, or either with * in a column's name.
	Controls []string `yaml:"controls"`
	// MaxSegments defaults to 32 for a tree and 16 for a grid. Left unset with
	// the likelihood criterion, the size is cross-validated. For samq it is the
	// number of clusters, which BIC chooses if it is unset.
	MaxSegments int `yaml:"max_segments"`
	// MinRows is the fewest decisions in a segment. The default is 30, or 1 with
	// the likelihood criterion, or with samq and MaxSegments.
	MinRows int `yaml:"min_rows"`
	// Criterion is evidence, the default, or likelihood, which is that of
	// Barzegary and Yoganarasimhan. The settings below serve the latter.
	Criterion string `yaml:"criterion"`
	// LambdaRel weighs transitions against choices. Nil cross-validates it.
	LambdaRel *float64 `yaml:"lambda_rel"`
	// MinLift is the least relative gain for which a leaf is split.
	MinLift float64 `yaml:"min_lift"`
	// Folds is the number of folds in cross-validation. The default is 5.
	Folds int `yaml:"folds"`
	// Smoothing is added to each count in validation. The default is 1e-5.
	Smoothing float64 `yaml:"smoothing"`

	// Network and Problem serve samq.
	Network Network `yaml:"network"`
	Problem Problem `yaml:"-"`
}

const (
	methodNone = "none"
	methodTree = "tree"
	methodGrid = "grid"
	methodSAmQ = "samq"
	methodAuto = "auto"

	criterionLikelihood = "likelihood"

	mostSegments = 10_000
)

// Check reports a fault in the options before any data is read.
func (o Options) Check() error {
	bad := func(v float64) bool { return !(v >= 0) || math.IsInf(v, 0) }
	switch {
	case o.method() != methodNone && len(o.Controls) == 0:
		return fault.At("discretize.controls", "list at least one control, or set the method to none")
	case o.MaxSegments < 0 || o.MaxSegments > mostSegments:
		return fault.At("discretize.max_segments", "is from 1 to %d", mostSegments)
	case o.MinRows < 0:
		return fault.At("discretize.min_rows", "cannot be negative")
	case o.LambdaRel != nil && bad(*o.LambdaRel):
		return fault.At("discretize.lambda_rel", "is 0 or more")
	case bad(o.MinLift):
		return fault.At("discretize.min_lift", "is 0 or more")
	case o.Folds < 0 || o.Folds == 1 || o.Folds > 100:
		return fault.At("discretize.folds", "is from 2 to 100")
	case bad(o.Smoothing):
		return fault.At("discretize.smoothing", "is above 0")
	}
	return cmp.Or(
		fault.OneOf("discretize.method", o.Method, methodTree, methodSAmQ, methodAuto, methodGrid, methodNone),
		o.Network.Check("discretize.network"),
		fault.OneOf("discretize.criterion", o.Criterion, "evidence", criterionLikelihood),
	)
}

func (o Options) method() string {
	if len(o.Controls) == 0 {
		return cmp.Or(o.Method, methodNone)
	}
	return cmp.Or(o.Method, methodTree)
}

func (o Options) maxSegments() int {
	if o.method() == methodGrid {
		return cmp.Or(o.MaxSegments, 16)
	}
	return cmp.Or(o.MaxSegments, 32)
}

func (o Options) minRows() int {
	if o.Criterion == criterionLikelihood || o.method() == methodSAmQ && o.MaxSegments > 0 {
		return max(o.MinRows, 1)
	}
	return cmp.Or(o.MinRows, 30)
}

// digest changes with any setting under which earlier segments are no fair start.
// Controls are not among them: the tree stands while those it uses remain.
func (o Options) digest() string {
	settings := []any{o.method(), o.maxSegments(), o.minRows(), o.Criterion == criterionLikelihood, o.LambdaRel, o.MinLift}
	if o.method() == methodSAmQ {
		settings = []any{o.method(), o.MaxSegments, o.minRows(), o.Network, o.Problem}
	}
	text, _ := json.Marshal(settings) // plain values
	return fmt.Sprintf("%.8x", sha256.Sum256(text))
}
