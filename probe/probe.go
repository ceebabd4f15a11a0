package probe

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
)

// Run probes the stream at src, a URL or a local path, once.
//
// It fails only for bad options, a malformed src, or a ctx that is canceled. If
// the deadline of ctx passes, it reports what it has found so far. So that a
// silent server is among that, the wait for a byte is cut to half the time
// available, but not to less than a second.
func Run(ctx context.Context, src string, opts Options) (*Report, error) {
	if deadline, ok := ctx.Deadline(); ok {
		opts.Fetch = impatient(opts.Fetch, time.Until(deadline))
	}
	p, err := newProber(src, opts, false)
	if err != nil {
		return nil, err
	}
	defer p.client.Close()
	// DRM may begin while a live stream is watched, or its playlists outgrow the budget.
	if first := p.survey(ctx); first.outdated && ctx.Err() == nil {
		p.options.Duration = max(first.watchTime-time.Since(p.started), leastWait)
		p.survey(ctx)
	}
	if err := ctx.Err(); err != nil && !errors.Is(err, context.DeadlineExceeded) {
		return nil, err
	}
	return p.report(), nil
}

// impatient makes a request that hangs fail while some of the time is left.
func impatient(options fetch.Options, available time.Duration) fetch.Options {
	const usualIdleTimeout = 10 * time.Second // that of package fetch
	options.IdleTimeout = min(cmp.Or(options.IdleTimeout, usualIdleTimeout), max(available/2, slowFirstByte))
	return options
}

// prober is what lasts from one survey of a stream to the next.
type prober struct {
	options  Options
	client   *fetch.Client
	watching bool
	started  time.Time
	book     *logbook
	current  *survey // the last whose entry playlist has answered; book's lock guards it
}

func newProber(src string, options Options, watching bool) (*prober, error) {
	options = options.withDefaults()
	if err := options.Validate(); err != nil {
		return nil, err
	}
	client, err := fetch.New(src, options.Fetch)
	if err != nil {
		return nil, err
	}
	return &prober{
		options: options, client: client, watching: watching, started: time.Now(),
		book: &logbook{findings: newFindingSet(options, watching), figures: make(map[string]*Playlist), lastError: make(map[string]time.Time)},
	}, nil
}

func (p *prober) report() *Report {
	p.book.mu.Lock()
	defer p.book.mu.Unlock()
	r := &Report{
		Version: reportVersion, Findings: p.book.findings.list(), Counts: maps.Clone(p.book.findings.counts),
		Source: fetch.Redact(p.client.Entry()), Started: p.started, Elapsed: seconds(time.Since(p.started)),
		Traffic: p.book.traffic(), Playlists: []Playlist{},
	}
	r.Healthy = p.healthy()
	if p.current != nil {
		p.current.stream.describe(r)
	}
	return r
}

// survey examines the stream until that is done, or has to begin anew.
func (p *prober) survey(ctx context.Context) *survey {
	s := newSurvey(p.options, p.client, p.book, p.watching)
	s.run(ctx, func() { p.current = s })
	return s
}

// healthy reports whether no current finding reaches FailOn. The caller holds the lock.
func (p *prober) healthy() bool {
	for _, f := range p.book.findings.current {
		if f.Severity.rank() >= p.options.FailOn.rank() {
			return false
		}
	}
	return true
}
