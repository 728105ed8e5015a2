package estimate

// Coarse describes a Bellman equation that was solved on a coarse grid.
type Coarse struct {
	GridCells int     `json:"grid_cells"`
	Residual  float64 `json:"bellman_residual"`
}
