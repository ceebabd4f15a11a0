package download

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Progress is a snapshot of a download. Its counts include the runs that this
// one resumed.
type Progress struct {
	Phase Phase
	Live  bool
	// Done is how much media has been saved. Total is how much there will be, or
	// zero if that is not known.
	Done, Total time.Duration
	// Bytes and Segments count what has been fetched, which may be a little more
	// than has been saved.
	Bytes, Segments int64
	// Speed is in bytes a second, over the last few seconds.
	Speed float64
	// Left is an estimate of the time until the end, or zero if there is none.
	Left time.Duration
}

// Phase is what a download is doing.
type Phase string

// The phases, in order. A download may skip any but the last.
const (
	PhaseOpening     Phase = "opening" // loading playlists, or waiting for the stream
	PhaseDownloading Phase = "downloading"
	PhaseFinishing   Phase = "finishing" // indexing, syncing and renaming
	PhaseEnded       Phase = "ended"     // for whatever reason
)

const (
	progressInterval = 200 * time.Millisecond
	// The speed and the time left are means over these times.
	speedWindow = 3 * time.Second
	paceWindow  = time.Minute
)

// meter tells the caller of progress, also while nothing moves.
type meter struct {
	onProgress func(Progress)
	onNotice   func(string)
	calling    sync.Mutex // keeps the callbacks apart

	mu       sync.Mutex
	current  Progress     // its Bytes are those of whole segments
	resumed  int64        // the bytes of earlier runs
	received atomic.Int64 // the bytes that have arrived by HTTP

	// These belong to whoever calls report. Of readings with the same Done, paces
	// has only the first.
	speeds, paces []reading
}

// noticeFunc formats a line for [Options.OnNotice].
type noticeFunc func(format string, args ...any)

func newMeter(onProgress func(Progress), onNotice func(string)) *meter {
	return &meter{onProgress: onProgress, onNotice: onNotice, current: Progress{Phase: PhaseOpening}}
}

type reading struct {
	at    time.Time
	bytes int64
	done  time.Duration
}

// start begins the reports, and returns the function that makes the last.
func (m *meter) start() (stop func()) {
	quit := make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		ticker := time.NewTicker(progressInterval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				m.report()
			case <-quit:
				return
			}
		}
	})
	return func() {
		close(quit)
		reporter.Wait()
		m.enter(PhaseEnded)
		m.report()
	}
}

func (m *meter) update(change func(*Progress)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.current)
}

// resume counts what earlier runs have fetched.
func (m *meter) resume(bytes, segments int64) {
	m.update(func(p *Progress) { m.resumed, p.Bytes, p.Segments = bytes, bytes, segments })
}

func (m *meter) enter(phase Phase) { m.update(func(p *Progress) { p.Phase = phase }) }

func (m *meter) snapshot() Progress {
	m.mu.Lock()
	defer m.mu.Unlock()
	p := m.current
	p.Bytes = max(p.Bytes, m.resumed+m.received.Load())
	return p
}

func (m *meter) report() {
	p := m.snapshot()
	if p.Phase == PhaseDownloading {
		m.estimate(&p, time.Now())
	}
	m.calling.Lock()
	defer m.calling.Unlock()
	m.onProgress(p)
}

func (m *meter) estimate(p *Progress, now time.Time) {
	next := reading{now, p.Bytes, p.Done}
	m.speeds = recent(append(m.speeds, next), speedWindow)
	if first := m.speeds[0]; now.After(first.at) {
		p.Speed = float64(p.Bytes-first.bytes) / now.Sub(first.at).Seconds()
	}
	if len(m.paces) == 0 || m.paces[len(m.paces)-1].done != p.Done {
		m.paces = recent(append(m.paces, next), paceWindow)
	}
	// Segments end in bursts, so the pace is measured up to the last of them.
	switch left, first, last := p.Total-p.Done, m.paces[0], m.paces[len(m.paces)-1]; {
	case left <= 0:
	case p.Live:
		p.Left = left
	case last.done > first.done:
		pace := float64(last.at.Sub(first.at)) / float64(last.done-first.done)
		whole := time.Duration(pace * float64(left))
		p.Left = max(whole-now.Sub(last.at), whole/2)
	}
}

// recent drops the readings that lie before a window, but keeps two.
func recent(readings []reading, window time.Duration) []reading {
	for len(readings) > 2 && readings[len(readings)-1].at.Sub(readings[0].at) > window {
		readings = readings[1:]
	}
	return readings
}

func (m *meter) notice(format string, args ...any) {
	if m.onNotice != nil {
		m.calling.Lock()
		defer m.calling.Unlock()
		m.onNotice(fmt.Sprintf(format, args...))
	}
}
