package estimate

// Coarse describes a Bellman equation that was solved on a coarse grid.
type Coarse struct {
	// GridCells is the number of cells whose equation was solved.
	GridCells int `json:"grid_cells"`
	// Residual is how far the values between the grid's points are from solving
	// their own equations: the root mean square over the decisions, in units of
	// utility. It is 0 without foresight, where values move no choice.
	Residual float64 `json:"bellman_residual"`
}

// largeResidual is about where the grid moves an estimate by 1 to 3%, in the
// studies of docs/moma.md.
const largeResidual = 0.01

// coarse returns nil unless a variable is coarsened.
func (f *fit) coarse() *Coarse {
	if !f.Coarsened() {
		return nil
	}
	c := &Coarse{GridCells: f.Solved}
	if f.Discount == 0 {
		return c
	}
	if f.opts.Method == "ccp" {
		f.warn("ccp learns the future from the choices in the grid's cells alone, which biases it where those are few; use npl with coarsen")
	}
	if c.Residual = f.BellmanResidual(); c.Residual > largeResidual {
		f.warn("the coarse grid leaves a Bellman residual of %.2g in units of utility, which may bias the estimates and lifetime values; "+
			"lower coarsen or remove it, and compare", c.Residual)
	}
	return c
}
