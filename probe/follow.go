package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/playlist"
)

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
		s.watchTime = cmp.Or(s.options.Duration, min(max(4*s.stream.target(), 10*time.Second), 25*time.Second))
		defer time.AfterFunc(s.watchTime, stop).Stop()
	} else if s.stream.declared != nil {
		workers.Go(func() { s.guard(s.stream.entry, func() { s.watchEntry(ctx) }); stop() })
	}
	for _, sub := range s.stream.subjects {
		if !s.budget.refusedPlaylists[sub] {
			workers.Go(func() { s.guard(sub, func() { s.track(ctx, sub) }) })
		}
	}
	startPlayers := func() {
		jobs, readers := s.newWork()
		for _, r := range readers {
			players.Go(func() { s.guard(r.subject, func() { r.keepReading(ctx) }) })
		}
		for _, j := range jobs {
			players.Go(func() { j.keepPlaying(ctx) })
			for _, sub := range j.owned() {
				if sub.Kind == KindVariant || sub.Kind == KindVideo {
					players.Go(func() { s.guard(sub, func() { s.newSegmentReader(sub).keepInspecting(ctx) }) })
				}
			}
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
		s.book.locked(s.judgeWaits)
		workers.Wait()
		s.lookAgain(outer)
	}
}

// judgeWaits looks for segments that hang, trickle or are still being retried as the
// probe ends. It passes over a playlist whose failures are a finding anyway, and one
// that the probe's own use of the link may have held up.
func (s *survey) judgeWaits() {
	for _, sub := range s.stream.subjects {
		failed := sub.loading.lost > 0 || sub.loading.unresolved() != nil
		heldUp := s.options.Fetch.RateLimit > 0 || s.link.crowdedFor(sub.ID)
		if sub.live() && sub.Kind.essential() && s.plan.askedFor(sub) && !failed && !heldUp {
			s.book.record(sub.ID, sub.backlog.conclude(sub.window, time.Now()))
		}
	}
}

// reviewLive reports whether there is more to follow.
func (s *survey) reviewLive() (going bool) {
	s.book.locked(func() {
		s.review(false)
		if s.watching {
			s.book.findings.lapse(time.Now().Add(-max(lapseTime, lapseTargets*s.stream.target())))
		}
		going = s.stream.anyLive() || slices.ContainsFunc(s.jobs, func(j *job) bool { return j.playing })
		if s.budget.outgrown(s.stream.subjects) || s.plan.lockedOut() {
			going, s.outdated = false, true
		}
		if s.watching && s.stream.declared == nil && s.stream.entry.availability.failure != nil {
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
	config := reload.Config{Client: s.client, Request: s.request(sub), Decorate: s.decorator(sub), Parse: s.parsing(), Parts: true, Previous: w}
	reload.Track(ctx, config, func(update reload.Update) {
		s.book.check(sub.ID, func() violations { return sub.updated(update, s.stream.siblings(sub)) })
	})
}

// watchEntry returns when the multivariant playlist calls for a new survey.
func (s *survey) watchEntry(ctx context.Context) {
	options := playlist.Options{MaxSize: s.options.Fetch.Limits.Playlist}
	for rest, outdated := entryInterval, false; !outdated && pace.Sleep(ctx, rest); {
		loaded, err := reload.Get(ctx, s.client, s.request(s.stream.entry), options)
		if ctx.Err() != nil {
			return
		}
		s.book.check(s.stream.entry.ID, func() violations {
			if err != nil {
				rest = retryInterval
				return s.stream.entry.failed(err, true)
			}
			m, ok := loaded.Playlist.(*playlist.Multivariant)
			rest, outdated = entryInterval, !ok || s.stream.outdatedBy(m)
			if s.outdated = outdated; !outdated {
				s.stream.redeclare(m)
			}
			return s.stream.entry.loaded(loaded, false)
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
	for _, sub := range s.stream.subjects {
		if !sub.live() || sub.growth.stale || sub.availability.failure != nil || !sub.growth.overdue(sub.window, time.Now()) {
			continue
		}
		request := s.request(sub)
		request.NoRetry = true
		loads.Go(func() {
			s.guard(sub, func() {
				loaded, err := reload.Get(ctx, s.client, request, s.parsing())
				if errors.Is(err, context.DeadlineExceeded) {
					err = fmt.Errorf("playlist %s: no answer before the probe ended", sub.URL)
				}
				s.book.check(sub.ID, func() violations { return sub.lookedAgain(loaded, err, s.stream.siblings(sub)) })
			})
		})
	}
}
