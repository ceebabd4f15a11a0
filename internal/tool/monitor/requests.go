package monitor

import (
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/probe"
)

// requestBuckets are the upper bounds of the histograms, in seconds. They are few,
// since each is a series for every stream.
var requestBuckets = [...]float64{0.025, 0.1, 0.25, 0.5, 1, 2, 5, 10}

// failureClasses are the values of the label "class".
var failureClasses = [...]string{"4xx", "5xx", "timeout", "other"}

// histogram counts times. Each count is of one bucket alone; the last has no bound.
type histogram struct {
	counts [len(requestBuckets) + 1]uint64
	sum    float64
}

func (h *histogram) observe(d time.Duration) {
	bucket, _ := slices.BinarySearch(requestBuckets[:], d.Seconds())
	h.counts[bucket]++
	h.sum += d.Seconds()
}

// cumulative returns the counts as Prometheus has them.
func (h *histogram) cumulative() (total uint64, buckets map[float64]uint64) {
	buckets = make(map[float64]uint64, len(requestBuckets))
	for i, bound := range requestBuckets {
		total += h.counts[i]
		buckets[bound] = total
	}
	return total + h.counts[len(requestBuckets)], buckets
}

// requestTimes are those of one kind of resource.
type requestTimes struct{ firstByte, whole histogram }

// requestFigures sum up the requests of one stream.
type requestFigures struct {
	playlists, segments requestTimes
	failures            [len(failureClasses)]uint64
}

// requestMeter keeps requestFigures, and is safe for concurrent use.
type requestMeter struct {
	mu      sync.Mutex
	figures requestFigures
}

// observe is a [probe.Options.OnTransfer].
func (m *requestMeter) observe(t probe.Transfer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	times := &m.figures.segments
	if t.Kind == fetch.Playlist {
		times = &m.figures.playlists
	}
	switch {
	case t.Err != nil:
		m.figures.failures[slices.Index(failureClasses[:], classOf(t))]++
	case !t.Held: // The time of a held request is the encoder's, not the server's.
		times.firstByte.observe(t.FirstByte)
		times.whole.observe(t.Time)
	}
}

func classOf(failed probe.Transfer) string {
	timeout, isNetwork := errors.AsType[net.Error](failed.Err)
	switch {
	case failed.Status/100 == 4:
		return "4xx"
	case failed.Status/100 == 5:
		return "5xx"
	case errors.Is(failed.Err, fetch.ErrIdle) || isNetwork && timeout.Timeout():
		return "timeout"
	}
	return "other"
}

func (m *requestMeter) read() requestFigures {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.figures
}
