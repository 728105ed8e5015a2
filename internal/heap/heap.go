// Package heap paces the garbage collector of a program that holds large columns.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Pace lets the heap grow by a bounded amount between collections, where Go's
// default lets it double. Columns have no pointers, so collecting them often
// costs little. It does nothing if GOGC is set. It concerns the whole process, so
// only a main package calls it.
func Pace() {
	if os.Getenv("GOGC") == "" {
		adjust(struct{}{})
	}
}

// adjust runs after each collection.
func adjust(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(percent(live[0].Value.Uint64()))
	runtime.AddCleanup(new(*int), adjust, struct{}{})
}

func percent(live uint64) int {
	const leastRoom, mostRoom = 128 << 20, 320 << 20
	room := min(max(live, leastRoom), mostRoom)
	return int(min(max(100*room/max(live, 1), 10), 800))
}
