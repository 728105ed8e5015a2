package ddcflow

import (
	"fmt"
	"slices"

	"github.com/ddcflow/ddcflow/discretize"
	"github.com/ddcflow/ddcflow/internal/expr"
	"github.com/ddcflow/ddcflow/internal/fault"
	"github.com/ddcflow/ddcflow/internal/pqr"
)

// The methods that the wiring treats apart.
const (
	methodTree = "tree"
	methodSAmQ = "samq"
	methodAuto = "auto"
	methodPQR  = "pqr"
)

func (c *Config) clustersByQ() bool {
	return c.Discretize.Method == methodSAmQ || c.Discretize.Method == methodAuto
}

// handOnAnchor gives the stages that learn Q what they need from other sections.
func (p *pipeline) handOnAnchor() {
	e := p.Estimate
	p.segmenting, p.estimating = p.Discretize, e
	p.estimating.Anchor = p.Choice.Anchor
	p.segmenting.Problem = discretize.Problem{Anchor: p.Choice.Anchor, Discount: e.Discount, PerSegment: len(e.PerSegment) > 0, Seed: e.Seed}
	if parts := p.anchorParts(); parts != nil && parts[len(e.Parameters)] != nil {
		p.segmenting.Problem.Reward = parts[len(e.Parameters)].String()
	}
}

// anchorParts returns what multiplies each parameter in the anchor's utility, and
// then its known term. It leaves a faulty utility to the estimate stage.
func (c *Config) anchorParts() []*expr.Node {
	if n, err := expr.Parse(c.Estimate.Utility[c.Choice.Anchor]); err == nil {
		if parts, err := n.Linear(c.Estimate.Parameters); err == nil {
			return parts
		}
	}
	return nil
}

func (c *Config) checkLearning(actions []string) error {
	switch byPQR := c.Estimate.Method == methodPQR; {
	case byPQR && c.Pricing != nil:
		return fault.At("pricing", "needs a solved model, which pqr does not give; remove it, or use nfxp with discretize.method samq")
	case byPQR && c.Discretize.Method == methodAuto:
		return fault.At("discretize.method", "auto has nothing to compare, since pqr predicts without segments; choose tree, samq or none")
	case c.clustersByQ():
		_, err := pqr.FindAnchor(c.Choice.Anchor, actions)
		return err
	}
	return nil
}

func (c *Config) anchorWarnings() []string {
	parts := c.anchorParts()
	if k := slices.IndexFunc(parts, func(n *expr.Node) bool { return n != nil }); c.clustersByQ() && k >= 0 && k < len(c.Estimate.Parameters) {
		return []string{fmt.Sprintf("the utility of the anchor %s has the parameter %s, so samq groups rows as if that were 0; "+
			"an anchor's reward should be known", c.Choice.Anchor, c.Estimate.Parameters[k])}
	}
	return nil
}
