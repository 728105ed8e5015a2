// Package release says which build this is.
package release

import (
	"runtime/debug"
	"slices"
)

// stamped is set by the linker in archives and images.
var stamped string

// Version returns the version of the module, or "devel" where it has none.
func Version() string {
	const module = "github.com/ddcflow/ddcflow"
	info, ok := debug.ReadBuildInfo()
	if stamped != "" || !ok {
		return stamped
	}
	for _, m := range slices.Concat([]*debug.Module{&info.Main}, info.Deps) {
		if m.Path == module && m.Version != "" && m.Version != "(devel)" {
			return m.Version
		}
	}
	return "devel"
}
