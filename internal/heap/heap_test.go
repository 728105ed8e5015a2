package heap

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestTheRoomFollowsTheLiveHeap(t *testing.T) {
	for live, want := range map[uint64]int{0: 800, 32 << 20: 400, 200 << 20: 100, 1600 << 20: 20, 64 << 30: 10} {
		if got := percent(live, 0); got != want {
			t.Errorf("with %d bytes live: %d%%, want %d%%", live, got, want)
		}
	}
	if got := percent(4<<30, 3<<30); got != 100 {
		t.Errorf("with a heap of pointers: %d%%", got)
	}
	t.Setenv("GOGC", "")
	Pace()
	held := make([]byte, 640<<20)
	setting := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	for metrics.Read(setting); setting[0].Value.Uint64() > 50; metrics.Read(setting) { // go test's deadline ends a failure
		runtime.GC()
		time.Sleep(time.Millisecond)
	}
	runtime.KeepAlive(held)
}
