package monitor

import (
	"maps"
	"net/http"
	"slices"
	"sync"
)

const (
	// maxProbesOfTarget keeps one target from taking every slot, and leaves room
	// for replicas of Prometheus.
	maxProbesOfTarget = 4
	recentProbes      = 10
)

// result is how a request to /probe ended.
type result string

const (
	resultHealthy   result = "healthy"
	resultUnhealthy result = "unhealthy"
	resultInvalid   result = "invalid"
	resultForbidden result = "forbidden"
	resultBusy      result = "busy"
	resultCanceled  result = "canceled"
	resultFailed    result = "failed"
)

var results = []result{resultHealthy, resultUnhealthy, resultInvalid, resultForbidden, resultBusy, resultCanceled, resultFailed}

func (o outcome) result() result {
	switch {
	case o.err != nil:
		return resultFailed
	case isHealthy(o.report):
		return resultHealthy
	}
	return resultUnhealthy
}

// probeLog admits and counts on-demand probes. The zero value is ready.
type probeLog struct {
	mu      sync.Mutex
	running []string // their targets
	totals  map[result]int64
	recent  []outcome // newest first
}

// enter takes a slot. There is no queue, since waiting would use up the time
// that the scrape allows.
func (l *probeLog) enter(target string, concurrency int) *refusal {
	l.mu.Lock()
	defer l.mu.Unlock()
	same := 0
	for _, other := range l.running {
		if other == target {
			same++
		}
	}
	switch {
	case len(l.running) >= concurrency:
		return &refusal{http.StatusServiceUnavailable, resultBusy, "too many probes are running: raise on_demand.concurrency, or add shards"}
	case same >= maxProbesOfTarget:
		return &refusal{http.StatusServiceUnavailable, resultBusy, "too many probes of this target are running"}
	}
	l.running = append(l.running, target)
	return nil
}

func (l *probeLog) leave(target string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := slices.Index(l.running, target)
	l.running = slices.Delete(l.running, i, i+1)
}

func (l *probeLog) count(r result) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.totals == nil {
		l.totals = map[result]int64{}
	}
	l.totals[r]++
}

func (l *probeLog) record(o outcome) {
	l.count(o.result())
	l.mu.Lock()
	defer l.mu.Unlock()
	l.recent = slices.Concat([]outcome{o}, l.recent[:min(len(l.recent), recentProbes-1)])
}

func (l *probeLog) counts() (running int, totals map[result]int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.running), maps.Clone(l.totals)
}

// latest returns a slice that is never changed.
func (l *probeLog) latest() []outcome {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.recent
}
