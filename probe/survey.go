package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// parallelLoads bounds the first requests for a stream's playlists.
	parallelLoads = 8
	// reviewInterval is how often the playlists of a live stream are compared.
	reviewInterval = 2 * time.Second
	// entryInterval is how often a watcher loads the multivariant playlist again.
	entryInterval = 30 * time.Second
	// A watcher's findings lapse after the longer of these.
	lapseTime    = 30 * time.Second
	lapseTargets = 5
)

// survey is one examination of a stream, as its entry playlist lays it out.
type survey struct {
	*prober
	entry    *subject
	parent   string                 // where the entry URL led
	declared *playlist.Multivariant // nil for a lone media playlist
	subjects []*subject             // the media playlists
	byURL    map[string]*subject
	ladder   []*rung
	// iframeLadder is checked against its declarations, but neither played nor reported.
	iframeLadder []*rung
	jobs         []*job
	link         linkState
	followed     bool // the stream was live
	// watchTime is how long [Run] follows a live stream, and otherwise zero.
	watchTime time.Duration
}

// survey examines the stream until that is done, or has to begin anew.
func (p *prober) survey(ctx context.Context) *survey {
	s := &survey{prober: p, byURL: make(map[string]*subject)}
	p.locked(func() { s.entry = s.newSubject("entry", listing{kind: KindEntry, url: p.client.Entry()}) })
	s.guard(s.entry, func() {
		s.open(ctx)
		s.locked(func() { s.followed = s.anyLive() })
		if s.followed {
			s.follow(ctx)
		} else {
			s.readMedia(ctx)
		}
		s.locked(func() { s.conclude(ctx) })
	})
	return s
}

// guard keeps a fault of the probe from harming other streams in the process.
func (s *survey) guard(sub *subject, work func()) {
	defer func() {
		if cause := recover(); cause != nil {
			s.locked(func() { sub.report(ruleInternal, place{}, says("panic: %v", cause)) })
		}
	}()
	work()
}

func (s *survey) parsing() playlist.Options {
	options := playlist.Options{MaxSize: s.options.Fetch.Limits.Playlist}
	if s.declared != nil {
		options.Imports = s.declared.Variables
	}
	return options
}

// open loads each playlist once.
func (s *survey) open(ctx context.Context) {
	loaded, err := reload.Get(ctx, s.client, s.entry.request(), s.parsing())
	if s.abandoned(ctx) {
		return
	}
	s.locked(func() { s.openEntry(loaded, err) })
	if s.declared == nil {
		return
	}
	var loads errgroup.Group
	loads.SetLimit(parallelLoads)
	for _, sub := range s.subjects {
		loads.Go(func() error {
			s.guard(sub, func() {
				if loaded, err := reload.Get(ctx, s.client, sub.request(), s.parsing()); !s.abandoned(ctx) {
					s.locked(func() { sub.opened(loaded, err) })
				}
			})
			return nil
		})
	}
	_ = loads.Wait() // No load returns an error.
}

// abandoned reports whether nobody wants to hear why a request failed. A
// request that outlasts the deadline of [Run] is a finding.
func (s *survey) abandoned(ctx context.Context) bool {
	return ctx.Err() != nil && (s.watching || errors.Is(ctx.Err(), context.Canceled))
}

func (s *survey) openEntry(loaded reload.Loaded, err error) {
	s.current, s.parent = s, loaded.Transfer.URL
	switch entry := loaded.Playlist.(type) {
	case *playlist.Multivariant:
		s.entry.loaded(loaded, false)
		s.enlist(entry)
	case *playlist.Media:
		s.findings.settle(rulePlaylistUnavailable, s.entry.Playlist)
		s.entry = s.newSubject("variant-0", listing{kind: KindVariant, url: s.entry.url})
		s.add(s.entry)
		s.entry.opened(loaded, nil)
	default:
		s.entry.failed(err, true)
	}
}

func (s *survey) anyLive() bool {
	return slices.ContainsFunc(s.subjects, func(sub *subject) bool { return sub.window != nil && sub.window.Live() })
}

func (s *survey) allUp() bool {
	return !slices.ContainsFunc(s.subjects, func(sub *subject) bool { return !sub.Up })
}

// target returns the longest target duration of the live playlists.
func (s *survey) target() time.Duration {
	var longest time.Duration
	for _, sub := range s.subjects {
		if sub.window != nil && sub.window.Live() {
			longest = max(longest, min(sub.window.Target(), time.Hour))
		}
	}
	return longest
}

// follow watches a live stream until it ends, or time is up.
func (s *survey) follow(outer context.Context) {
	ctx, stop := context.WithCancel(outer)
	var workers, players sync.WaitGroup
	defer func() {
		stop()
		workers.Wait()
		players.Wait()
	}()
	if !s.watching {
		s.watchTime = cmp.Or(s.options.Duration, min(max(4*s.target(), 10*time.Second), 25*time.Second))
		defer time.AfterFunc(s.watchTime, stop).Stop()
	} else if s.declared != nil {
		workers.Go(func() { s.guard(s.entry, func() { s.watchEntry(ctx) }); stop() })
	}
	for _, sub := range s.subjects {
		workers.Go(func() { s.guard(sub, func() { s.track(ctx, sub) }) })
	}
	startPlayers := func() {
		for _, j := range s.newJobs() {
			players.Go(func() { j.keepPlaying(ctx) })
		}
	}
	startPlayers()
	for _, r := range s.iframeReaders() {
		players.Go(func() { s.guard(r.subject, func() { r.keepReading(ctx) }) })
	}
	for pace.Sleep(ctx, reviewInterval) && s.reviewLive() {
		startPlayers()
	}
	if !s.watching {
		stop()
		workers.Wait()
		s.lookAgain(outer)
	}
}

// reviewLive reports whether there is more to follow.
func (s *survey) reviewLive() (going bool) {
	s.locked(func() {
		s.review(false)
		if s.watching {
			s.findings.lapse(time.Now().Add(-max(lapseTime, lapseTargets*s.target())))
		}
		going = s.anyLive() || slices.ContainsFunc(s.jobs, func(j *job) bool { return j.player != nil })
		if s.watching && s.declared == nil && s.entry.failure != nil {
			going = false // It may come back as another kind of playlist.
		}
	})
	return going
}

// track reloads a playlist that is live, or has yet to load.
func (s *survey) track(ctx context.Context, sub *subject) {
	w := sub.window
	if w != nil && (!w.Live() || !w.Blocking && !pace.Sleep(ctx, w.Target()/2)) {
		return
	}
	config := reload.Config{Client: s.client, Request: sub.request(), Decorate: sub.decorate, Parse: s.parsing(), Parts: true, Previous: w}
	reload.Track(ctx, config, func(update reload.Update) { s.locked(func() { sub.updated(update) }) })
}

// watchEntry returns when the multivariant playlist calls for a new survey.
func (s *survey) watchEntry(ctx context.Context) {
	options := playlist.Options{MaxSize: s.options.Fetch.Limits.Playlist}
	for rest, outdated := entryInterval, false; !outdated && pace.Sleep(ctx, rest); {
		loaded, err := reload.Get(ctx, s.client, s.entry.request(), options)
		if ctx.Err() != nil {
			return
		}
		s.locked(func() {
			if err != nil {
				s.entry.failed(err, true)
				rest = retryInterval
				return
			}
			s.entry.loaded(loaded, false)
			m, ok := loaded.Playlist.(*playlist.Multivariant)
			rest, outdated = entryInterval, !ok || s.outdatedBy(m)
		})
	}
}

// lookAgain loads the playlists that seem overdue once more. A reload that
// still blocks, or the pause between two, would otherwise hide a standstill.
func (s *survey) lookAgain(ctx context.Context) {
	ctx, stop := context.WithTimeout(ctx, 3*time.Second)
	defer stop()
	var loads sync.WaitGroup
	defer loads.Wait()
	for _, sub := range s.subjects {
		if sub.window == nil || !sub.window.Live() || sub.growth.stale || sub.failure != nil || !sub.overdue(time.Now()) {
			continue
		}
		request := sub.request()
		request.NoRetry = true
		loads.Go(func() {
			s.guard(sub, func() {
				loaded, err := reload.Get(ctx, s.client, request, s.parsing())
				if errors.Is(err, context.DeadlineExceeded) {
					err = fmt.Errorf("playlist %s: no answer before the probe ended", sub.URL)
				}
				s.locked(func() { sub.lookedAgain(loaded, err) })
			})
		})
	}
}

// review applies the rules that compare playlists, and keeps standing findings
// from lapsing. final is set if no more evidence will come.
func (s *survey) review(final bool) {
	if s.declared != nil {
		s.entry.reportProblems()
		s.entry.reportFailure()
	}
	for _, sub := range s.subjects {
		sub.reportFailure()
	}
	s.checkAgreement()
	s.reviewMedia(final)
}

func (s *survey) conclude(ctx context.Context) {
	if s.abandoned(ctx) {
		return
	}
	s.review(true)
	if ctx.Err() != nil && !s.followed && s.entry.Up {
		s.entry.report(ruleNotChecked, place{}, says("the deadline passed before the probe was done"))
	}
}

func (s *survey) describe(r *Report) {
	r.Up, r.Live = s.entry.Up, s.anyLive()
	if s.entry.Kind == KindEntry {
		r.Playlists = append(r.Playlists, s.entry.describe())
	}
	for _, sub := range s.subjects {
		r.Playlists = append(r.Playlists, sub.describe())
	}
	for _, v := range s.ladder {
		r.Variants = append(r.Variants, Variant{Playlist: v.own.ID, Line: v.Line, Measured: v.measured(), Declared: Format{
			Bandwidth: v.Bandwidth, AverageBandwidth: v.AverageBandwidth, Codecs: slices.Clone(v.Codecs),
			Width: v.Width, Height: v.Height, FrameRate: v.FrameRate,
		}})
	}
}
