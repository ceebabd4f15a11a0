package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// tuneForDownload suits the Go runtime to a process that only downloads, unless
// the environment has set it up.
func tuneForDownload() {
	if os.Getenv("GOMAXPROCS") == "" {
		// One core moves gigabits a second, and waking a second costs a fifth more CPU time.
		runtime.GOMAXPROCS(1)
	}
	if os.Getenv("GOGC") == "" {
		// While the buffers are first allocated there is no garbage to find.
		debug.SetGCPercent(400)
		time.AfterFunc(gcReview, reviewGC)
	}
}

const gcReview = 500 * time.Millisecond

// reviewGC sets the collector's pace by what the heap holds, and calls itself again.
func reviewGC() {
	samples := []metrics.Sample{{Name: "/gc/scan/heap:bytes"}, {Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	debug.SetGCPercent(gcPercent(samples[0].Value.Uint64(), samples[1].Value.Uint64()))
	time.AfterFunc(gcReview, reviewGC)
}

// gcPercent has the collector run early while the heap is mostly segment buffers,
// which hold no pointers and cost it nothing. With hundreds of tracks, or a very long
// playlist, it is mostly pointers, and each collection is dear.
func gcPercent(scanned, live uint64) int {
	if scanned > live/3 {
		return 150
	}
	return 30
}
