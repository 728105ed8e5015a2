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
	sizes := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(sizes)
	debug.SetGCPercent(percent(sizes[0].Value.Uint64(), sizes[1].Value.Uint64()))
	runtime.AddCleanup(new(*int), adjust, struct{}{})
}

// percent gives what has pointers, and so is slow to collect, its usual room.
func percent(live, scanned uint64) int {
	const leastRoom, mostRoom = 128 << 20, 320 << 20
	room := max(min(live, mostRoom), leastRoom, 2*min(scanned, live/2))
	return int(min(max(100*room/max(live, 1), 10), 800))
}
