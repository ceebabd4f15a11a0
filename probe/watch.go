package probe

import (
	"context"
	"math"
	"time"

	"github.com/hlsplay/hlsplay/internal/pace"
)

const (
	// retryInterval separates the surveys of a stream that is down or has changed.
	retryInterval = 5 * time.Second
	// resumeInterval separates the surveys of a stream that was live and may be again.
	resumeInterval = 30 * time.Second
	// quickRetries is how often unhealthy VOD is probed again as soon, so that a passing
	// fault is over before an alert fires.
	quickRetries = 3
)

// Watcher probes one stream without pause.
type Watcher struct {
	prober *prober
	stop   context.CancelFunc
	done   chan struct{}
}

// Watch probes the stream at src until ctx ends or the watcher is closed. It
// returns at once, and fails only for bad options or a malformed src.
//
// A live stream is followed through outages, restarts and changes of its
// ladder. One that has ended is unhealthy, and is probed again every 30 seconds
// in case it resumes. VOD is probed every [Options.Interval] or, for the first three
// times that it is unhealthy, after 30 seconds. Memory does not grow with time.
func Watch(ctx context.Context, src string, opts Options) (*Watcher, error) {
	p, err := newProber(src, opts, true)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(ctx)
	w := &Watcher{prober: p, stop: stop, done: make(chan struct{})}
	go func() {
		defer close(w.done)
		defer p.client.Close()
		p.watch(ctx)
	}()
	return w, nil
}

// Report returns the present state. It is cheap, and safe from any goroutine.
//
// Its findings are the current ones. That a playlist is unavailable or stale
// is dropped as soon as it recovers. Other findings lapse once they have not
// recurred for 30 seconds and five target durations or, on VOD, in a whole
// probe. Until the first request has ended, Requests is zero and nothing is known.
func (w *Watcher) Report() *Report { return w.prober.report() }

// Close stops the watcher and waits for its goroutines. It can be repeated, and
// always returns nil.
func (w *Watcher) Close() error {
	w.stop()
	<-w.done
	return nil
}

func (p *prober) watch(ctx context.Context) {
	var history watchHistory
	for {
		began := time.Now()
		s := p.survey(ctx)
		if ctx.Err() != nil {
			return
		}
		var rest time.Duration
		p.book.locked(func() {
			history.wasLive = history.wasLive || s.followed
			if history.wasLive && s.stream.hasEnded() {
				p.book.record(s.stream.entry.ID, broken(ruleEnded, place{}, says("the stream was live, and has ended")))
			}
			if !s.followed {
				p.book.findings.lapse(began)
			}
			rest = history.rest(s, time.Since(began), p.healthy())
		})
		if !pace.Sleep(ctx, min(rest, p.options.Interval)) {
			return
		}
	}
}

// watchHistory is what a watcher remembers of earlier surveys.
type watchHistory struct {
	wasLive   bool
	unhealthy int // surveys in a row
}

// rest returns how long to wait after a survey, before [Options.Interval] caps that.
func (h *watchHistory) rest(s *survey, lasted time.Duration, healthy bool) time.Duration {
	if h.unhealthy++; healthy {
		h.unhealthy = 0
	}
	switch {
	case s.outdated && lasted >= entryInterval:
		return 0
	case s.followed || !s.stream.entry.Up:
		return retryInterval
	case h.wasLive || !s.stream.allUp():
		return resumeInterval
	case h.unhealthy > 0 && h.unhealthy <= quickRetries:
		return resumeInterval
	}
	return math.MaxInt64
}
