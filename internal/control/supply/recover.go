package supply

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
)

// shortestWorthABackup is the least duration for which an empty segment is asked
// of a backup. Encoders close a stream with a shorter one that has nothing in it.
const shortestWorthABackup = 250 * time.Millisecond

// Failure describes the first load of a rendition, which cannot be used.
type Failure struct {
	Err error
	// Interrupted is set if some of its bytes have been demuxed, and Had is how
	// much of its media has been used.
	Interrupted bool
	Had         time.Duration
}

// Recover carries out what [recovery.Decide] says follows a failure. If that is a
// hole, it removes the load and returns what is missing, for the caller to tell.
func (q Requester) Recover(failure Failure) (missing Missing, skipped bool) {
	s, r, l := q.supply, q.r, q.r.Head()
	if r.unproven != nil && r.unproven.Before != nil && !q.Prove(0) {
		return missing, false // An earlier run has saved it.
	}
	err := failure.Err
	if !errors.Is(err, recovery.ErrGap) {
		s.report.notify(RequestFailed{Source: l.Source, Err: err})
		err = &SegmentError{Source: l.Source, URL: fetch.Redact(l.URL()), Position: l.Position, Err: err}
	}
	plans := q.backups()
	var decision recovery.Decision
	r.attempts, decision = recovery.Decide(s.config.Recovery, r.attempts, q.describeFailure(err, plans))
	r.detour = nil
	outcome := walk.Outcome{Request: l.Request, Kind: walk.Failed, Had: failure.Had}
	if failure.Interrupted {
		outcome.Kind = walk.Interrupted
	}
	if (decision.Action == recovery.Skip || decision.Action == recovery.Fail) && l.Playlist == r.target && q.refuse(decision.Cause) {
		return missing, false
	}
	switch decision.Action {
	case recovery.Skip:
		had := min(max(failure.Had, l.Had), l.Duration)
		r.pop()
		return Missing{r.key, l.Source, fetch.Redact(l.URL()), l.Position.Add(had), l.Duration - had, decision.Cause}, true
	case recovery.Fail:
		q.fail(decision.Cause)
		return missing, false
	case recovery.Refresh:
		s.catalog.refresh(s.step.Now())
	case recovery.FailOver:
		s.catalog.selector.Penalties().Add(l.Playlist.URL(), s.step.Now())
		s.catalog.selector.FailOver(plans[decision.Backup].Variant, !errors.Is(err, recovery.ErrGap), s.step.Now())
		r.detour = plans[decision.Backup]
		q.failedOver()
	case recovery.Wait:
		if r.retryAt = decision.Until; decision.Until.IsZero() {
			r.awaitsLoads = r.target.Health().Loads + 1
		}
	case recovery.WholeSegment:
	}
	r.Settle(outcome)
	return missing, false
}

func (q Requester) describeFailure(err error, backups []*choice.Plan) recovery.Failure {
	s, l := q.supply, q.r.Head()
	w := l.Playlist.Window()
	f := recovery.Failure{
		Err: err, Playlist: l.Playlist.URL(), Part: l.Partial != nil, Optional: !q.r.key.Essential(),
		Live: w.Live(), WasLive: s.listing.wasLive || l.Window.Live(), Oldest: l.ID <= w.First,
		PlaylistFailing: l.Playlist.Health().Err != nil && !l.Playlist.Dropped(),
		RefreshedAt:     s.catalog.entry.refreshedAt, Now: s.step.Now(),
	}
	for _, plan := range backups {
		f.Backups = append(f.Backups, recovery.Backup{URL: plan.URLFor(q.r.key), Equivalent: choice.Equivalent(plan.Variant, s.plan.Variant)})
	}
	return f
}

// mayFailOver is false for a player's subtitles, which are not worth a switch of
// the video.
func (q Requester) mayFailOver() bool { return q.r.key.Essential() || q.supply.config.Verbatim }

// backups returns the plans under which a segment could be asked for. The present
// one comes first, as another rendition's failure may have led to it.
func (q Requester) backups() []*choice.Plan {
	if !q.mayFailOver() {
		return nil
	}
	return append([]*choice.Plan{q.supply.plan}, q.supply.catalog.selector.Alternatives(q.supply.step.Now())...)
}

// BackupMayFill reports whether a copy of the variant has yet to be asked for the
// first load, whose answer was empty. The last empty answer stands.
func (q Requester) BackupMayFill() bool {
	s, l := q.supply, q.r.Head()
	if l.Partial != nil || l.Duration < shortestWorthABackup {
		return false
	}
	return slices.ContainsFunc(s.catalog.selector.Alternatives(s.step.Now()), func(plan *choice.Plan) bool {
		url := plan.URLFor(q.r.key)
		return url != l.Playlist.URL() && !q.r.attempts.Tried(url) && !s.catalog.selector.Penalties().Broken(url) &&
			choice.Equivalent(plan.Variant, s.plan.Variant)
	})
}

// failedOver keeps adaptation from undoing a failover at once.
func (q Requester) failedOver() {
	q.supply.report.pathwayIs(q.supply.catalog.selector.Pathway())
	q.supply.renditions[0].Hold()
}

// fail ends playback where the rendition has got to.
func (q Requester) fail(err error) {
	q.r.withdraw()
	if ending, at := &q.supply.ending, q.r.Mark().Position; ending.err == nil || at < ending.at {
		ending.err, ending.at, ending.in = nil, at, q.r // Of several failures, playback meets the earliest.
	}
	q.supply.fail(err)
}

// Reach says how far a rendition is wanted.
type Reach struct {
	// Until is where its requests end, and End where playback does.
	Until, End listed.Time
	// Suspended is set while no segment is being loaded.
	Suspended bool
}

// Watch carries out what [recovery.Judge] says of the rendition's playlist.
func (q Requester) Watch(reach Reach) {
	s, r, now := q.supply, q.r, q.supply.step.Now()
	if s.ending.finished || s.ending.err != nil || r.Phase() == walk.Ended || r.trial.refusal != nil {
		return
	}
	playlist := q.describePlaylist(reach.End)
	r.outage = r.outage.Observe(playlist, now)
	if q.isMain() && r.Mark().Playlist != nil && s.listing.endsEarly(r.target.Window(), r.Mark().Position) {
		q.leaveShortPlaylist()
		return
	}
	if !playlist.Troubled() || s.catalog.entry.refreshing != nil || q.Exhausted(reach.Until) {
		return
	}
	stream := recovery.Stream{RefreshedAt: s.catalog.entry.refreshedAt, Now: now}
	if w := s.listing.window; w != nil {
		stream.Opened, stream.Live, stream.Target, stream.CanRefresh = true, w.Live(), w.Target(), s.catalog.entry.canRefresh()
	}
	if playlist.Err != nil {
		s.step.WakeAt(now.Add(time.Second)) // No reload may come while a Retry-After lasts.
	}
	playlist.Name = fetch.Redact(r.target.URL())
	remedy, cause := recovery.Judge(s.config.Recovery, r.outage, playlist, stream)
	if r.trial.open && playlist.Err != nil && remedy != recovery.RefreshURLs {
		if !q.mayFailOver() || !q.leavePlaylist(false) {
			q.refuse(playlist.Err)
		}
		return
	}
	q.apply(remedy, cause, reach)
}

func (q Requester) apply(remedy recovery.Remedy, cause error, reach Reach) {
	s, r := q.supply, q.r
	switch remedy {
	case recovery.RefreshURLs:
		s.catalog.refresh(s.step.Now())
	case recovery.EndHere:
		r.cursor.Abandon()
	case recovery.DoWithout:
		if !reach.Suspended && (!q.mayFailOver() || !q.leavePlaylist(false)) {
			from := r.Mark().Position
			r.cursor.Abandon()
			s.report.warn("bad-subtitle", s.report.nameOf(r.target), from, "going on without these subtitles: %v", cause)
			s.report.notify(Missing{Rendition: q.r.key, Source: q.Source(), Position: from, Duration: max(q.knownEnd(reach.End).Sub(from), 0), Err: cause})
		}
	case recovery.LeaveOrKeep:
		q.leavePlaylist(true)
	case recovery.LeaveOrFail:
		if !q.leavePlaylist(false) && cause != nil {
			q.fail(cause)
		}
	case recovery.FailStream:
		s.fail(cause)
	case recovery.Keep:
	}
}

func (q Requester) describePlaylist(end listed.Time) recovery.Playlist {
	r, listing, health := q.r, &q.supply.listing, q.r.target.Health()
	p := recovery.Playlist{
		Err: health.Err, Failures: health.Failures, Still: health.Still, GrewAt: health.GrewAt,
		Optional: !r.key.Essential(), HasBackups: q.mayFailOver(),
	}
	if w := r.target.Loaded(); w != nil {
		p.Live, p.Target, p.Unfinished, p.Empty = w.Live(), w.Target(), w.Unfinished, len(w.Segments) == 0 && w.Pending == nil
	}
	if mark := r.Mark(); mark.Playlist == r.target && listing.window != nil {
		// On a stream that was live, a last segment may still be on its way.
		short := q.knownEnd(end).Sub(mark.Position)
		p.CaughtUp = mark.ID >= r.target.Window().Next()
		p.NearEnd = short <= walk.SameBound || !listing.wasLive && short <= listing.window.Target()
	}
	return p
}

func (q Requester) knownEnd(end listed.Time) listed.Time {
	if w := q.supply.listing.window; w != nil {
		return min(w.End(), end)
	}
	return 0
}

// leaveShortPlaylist goes on in another variant where one ends early.
func (q Requester) leaveShortPlaylist() {
	listing, end := &q.supply.listing, q.r.target.Window().End()
	if !q.leavePlaylist(false) {
		cause := fmt.Errorf("playlist %s ends before the other variants", fetch.Redact(q.r.target.URL()))
		q.supply.report.notify(Missing{Rendition: q.r.key, Source: q.Source(), Position: end, Duration: listing.longest.Sub(end), Err: cause})
		listing.longest = end
	}
}

// leavePlaylist fails over from the rendition's playlist, and reports whether it could.
func (q Requester) leavePlaylist(live bool) bool {
	s, r, now, url := q.supply, q.r, q.supply.step.Now(), q.r.target.URL()
	s.catalog.selector.Penalties().AddPlaylist(url, live, r.wantedAt, now)
	left, retry := s.catalog.selector.Leave(choice.Source{Key: r.key, URL: url}, live, now)
	if s.step.WakeAt(retry); left {
		r.attempts, r.detour = r.attempts.Left(url), nil
		q.failedOver()
	}
	return left
}
