// Package parallel spreads loops over the cores.
package parallel

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

// Ranges calls work on consecutive ranges that cover 0 to n, each at most grain
// long. The ranges do not depend on the number of cores, so neither does a
// result that is kept by range.
func Ranges(n, grain int, work func(from, to int)) {
	grain = max(grain, 1)
	var next atomic.Int64
	drain := func() {
		for {
			from := int(next.Add(int64(grain))) - grain
			if from >= n {
				return
			}
			work(from, min(from+grain, n))
		}
	}
	var helpers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), (n+grain-1)/grain) - 1 {
		helpers.Go(drain)
	}
	drain()
	helpers.Wait()
}

// Each calls work for 0 to n-1, and returns the error of the lowest that failed.
func Each(n int, work func(i int) error) error {
	errs := make([]error, n)
	Ranges(n, 1, func(i, _ int) { errs[i] = work(i) })
	return cmp.Or(errs...)
}
