package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/probe"
)

const (
	// reportWait is how long a scrape waits for all the watchers together. One
	// that is slower is represented by its last report.
	reportWait = 2 * time.Second
	// hangTime is how long a watcher may owe a report before that is withheld.
	hangTime = 30 * time.Second
	// restartPause follows a watcher's failure.
	restartPause = 30 * time.Second
)

var (
	errPanic = errors.New("internal error; the log has the details")
	errHung  = errors.New("the watcher has stopped answering")
)

// stream is one watched stream. Only its own goroutine touches the watcher, so
// that a hang or a panic there holds up nobody else.
type stream struct {
	config streamConfig
	stop   context.CancelFunc
	asks   chan struct{} // holds at most one request for a report

	// These outlast a watcher that fails.
	incidents incidentLog
	requests  requestMeter

	mu      sync.Mutex
	report  *probe.Report // nil while no watcher runs
	failure error         // of the last watcher, until the next one reports
	answer  chan struct{} // closed by the next publish; nil if none is awaited
	askedAt time.Time
}

// startSpacing spreads the start of many streams. All at once, they would slow
// each other down and blame their servers.
func (s *settings) startSpacing() time.Duration {
	if s.playlistsOnly {
		return 10 * time.Millisecond
	}
	return 100 * time.Millisecond
}

func (m *Monitor) start(config streamConfig, delay time.Duration) *stream {
	ctx, cancel := context.WithCancel(m.ctx)
	s := &stream{config: config, stop: cancel, asks: make(chan struct{}, 1)}
	logger := m.opts.Logger.With("stream", config.name)
	s.incidents.stream, s.incidents.logger, s.incidents.responses = config.name, logger, &responseLog{}
	m.workers.Go(func() {
		var failure error
		for s.idle(ctx, delay, failure) {
			failure = contain(logger, func() error { return m.watch(ctx, s, logger) })
			if failure != nil {
				logger.Error("the watcher failed", "error", failure)
				s.incidents.closeAll()
			}
			delay = restartPause
		}
		s.publish(nil, nil)
	})
	return s
}

// idle answers for a stream that has no watcher. It reports whether to go on.
func (s *stream) idle(ctx context.Context, d time.Duration, failure error) bool {
	for timeout := time.After(d); ; {
		s.publish(nil, failure)
		select {
		case <-s.asks:
		case <-timeout:
			return ctx.Err() == nil
		case <-ctx.Done():
			return false
		}
	}
}

func (m *Monitor) watch(ctx context.Context, s *stream, logger *slog.Logger) error {
	opts, release := s.config.probeOptions(m.opts.Fetch, nil)
	defer release()
	opts.Logger, opts.OnFinding, opts.OnTransfer = ifVerbose(ctx, logger), s.incidents.observe, s.requests.observe
	opts.Fetch.HTTPClient.Transport = tracingTransport{opts.Fetch.HTTPClient.Transport, s.incidents.responses}
	w, err := m.opts.prober.watch(ctx, s.config.url, opts)
	if err != nil {
		return err
	}
	defer w.Close()
	for {
		select {
		case <-s.asks:
			s.publish(w.Report(), nil)
		case <-ctx.Done():
			return nil
		}
	}
}

// contain turns a panic into an error.
func contain(logger *slog.Logger, work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			logger.Error("panic", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
			err = errPanic
		}
	}()
	return work()
}

// ifVerbose keeps the probe's own lines, which are many, out of an ordinary log.
func ifVerbose(ctx context.Context, logger *slog.Logger) *slog.Logger {
	if logger.Enabled(ctx, slog.LevelDebug) {
		return logger
	}
	return nil
}

func (s *stream) publish(report *probe.Report, failure error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report, s.failure = report, failure
	if s.answer != nil {
		close(s.answer)
		s.answer = nil
	}
}

// ask requests a report, and returns a channel that is closed when it has come.
// It returns nil if the watcher is already overdue.
func (s *stream) ask() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.answer == nil {
		s.answer, s.askedAt = make(chan struct{}), time.Now()
		select {
		case s.asks <- struct{}{}:
		default:
		}
	}
	if time.Since(s.askedAt) >= reportWait {
		return nil
	}
	return s.answer
}

// snapshot is what is known of a stream at one moment.
type snapshot struct {
	config   *streamConfig
	report   *probe.Report // shared, so read only; nil if nothing is known
	failure  error         // of the monitor, not of the stream
	requests requestFigures
}

func (s *stream) snapshot() snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.answer != nil && time.Since(s.askedAt) >= hangTime:
		return snapshot{config: &s.config, failure: errHung}
	case s.report == nil || s.report.Requests == 0 && len(s.report.Findings) == 0:
		return snapshot{config: &s.config, failure: s.failure}
	}
	return snapshot{config: &s.config, report: s.report, requests: s.requests.read()}
}

// snapshots takes no longer than reportWait, however the watchers behave.
func snapshots(streams []*stream) []snapshot {
	ctx, cancel := context.WithTimeout(context.Background(), reportWait)
	defer cancel()
	answers := make([]<-chan struct{}, len(streams))
	for i, s := range streams {
		answers[i] = s.ask()
	}
	all := make([]snapshot, len(streams))
	for i, s := range streams {
		if answers[i] != nil {
			select {
			case <-answers[i]:
			case <-ctx.Done():
			}
		}
		all[i] = s.snapshot()
	}
	return all
}

// isHealthy also wants some request to have succeeded: a server that has only
// kept silent has broken no rule yet.
func isHealthy(report *probe.Report) bool {
	return report != nil && report.Healthy && report.Requests > report.Failures
}
