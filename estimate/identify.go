package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// runaways returns the parameters that the likelihood has no finite maximum in,
// or no single one: it is flat in them, or still pulls them far for no gain.
func (a *ascent) runaways() []int {
	sizes := a.Magnitudes()
	c := newCurvature(a.Information(a.moments, a.slopes), sizes)
	var found []int
	if c.definite() == nil {
		_, found = c.weakest(flat * float64(10*a.Size))
	}
	const far = 0.01 // in units of utility
	for k, step := range a.step {
		// No input is larger than its magnitude, which saves looking for the largest.
		if a.converged && math.Abs(step)*sizes[k] > far && math.Abs(step)*a.LargestInput(k) > far && !slices.Contains(found, k) {
			found = append(found, k)
		}
	}
	slices.Sort(found)
	return found
}

func (a *ascent) usable() bool { return a.converged && len(a.runaways()) == 0 }

// identify returns the inverse of minus the Hessian at a proper maximum. Else
// it objects, and returns the parameters whose estimates mean nothing.
func (f *fit) identify(d *Diagnostics) (inverse *mat.SymDense, unknown []int, err error) {
	const collinear = 1e-4
	sizes := f.Magnitudes()
	h, err := f.Curvature(f.moments, f.slopes)
	if err != nil {
		return nil, nil, err
	}
	c := newCurvature(h, sizes)
	if f.opts.Method == "ccp" && c.definite() == nil { // its estimate is not the maximum
		c = newCurvature(f.Information(f.moments, f.slopes), sizes)
	}
	least, weak := c.weakest(collinear)
	if orNull(least) != nil {
		d.MinCurvature = least
	}
	if !f.converged {
		f.object("the estimates did not converge in %d iterations", f.iterations)
	}
	if unknown = f.runaways(); len(unknown) > 0 {
		return nil, unknown, f.explainRunaways(unknown, sizes)
	}
	switch inverse = c.inverse(); {
	case !f.converged:
		return nil, nil, nil
	case inverse == nil:
		f.object("the likelihood has no clear maximum in %s", f.names(weak))
	case len(weak) > 0:
		f.warn("%s are nearly collinear, so only a combination of them is well estimated", f.names(weak))
	}
	return inverse, nil, nil
}

// explainRunaways tells collinearity from perfect prediction: only the first is
// already there at θ = 0, where no choice is certain.
func (f *fit) explainRunaways(runaways []int, sizes []float64) error {
	pt, err := f.Solve(make([]float64, f.Size), nil)
	if err != nil {
		return err
	}
	origin := &ascent{Point: pt}
	if err := origin.differentiate(); err != nil {
		return err
	}
	_, flatAtZero := newCurvature(pt.Information(origin.moments, origin.slopes), sizes).weakest(flat * float64(10*f.Size))
	var collinear, perfect []int
	for _, k := range runaways {
		if slices.Contains(flatAtZero, k) {
			collinear = append(collinear, k)
		} else {
			perfect = append(perfect, k)
		}
	}
	if len(collinear) == 1 {
		f.object("%s is not identified: it changes no choice probability", f.names(collinear))
	} else if len(collinear) > 1 {
		f.object("%s are not identified: they are collinear, or change no choice probability; drop one, or fix its value", f.names(collinear))
	}
	if len(perfect) > 0 {
		f.object("some choices are predicted perfectly, which drives %s to infinity", f.names(perfect))
	}
	return nil
}
