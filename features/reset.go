package features

import "slices"

// Reset empties the Folder. It keeps its memory for the next events, which is
// quicker than a new Folder where each takes many. Panels built earlier stay valid.
func (f *Folder) Reset() {
	for _, held := range f.waiting {
		held.Record.Release()
	}
	old := *f
	*f = *newFolder(f.plan)
	f.agents, f.work = old.agents.emptied(), old.work
	f.rows.keys, f.rows.latest, f.rows.index = old.rows.keys[:0], old.rows.latest[:0], old.rows.index.emptied()
	f.rows.pool.Inherit(old.rows.pool)
	if f.events != nil {
		f.events.unchecked.spare = slices.Concat(old.events.unchecked.chunks, old.events.unchecked.spare)
	}
}
