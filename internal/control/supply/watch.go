package supply

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
)

// Reach says how far a rendition is wanted.
type Reach struct {
	// Until is where its requests end, and End where playback does.
	Until, End listed.Time
	// Suspended is set while no segment is being loaded.
	Suspended bool
}

// Watch carries out what [recovery.Judge] says of the rendition's playlist.
func (q Recoverer) Watch(reach Reach) {
	s, r, now := q.supply, q.r, q.supply.step.Now()
	if s.ending.finished || s.ending.err != nil || r.Phase() == walk.Ended || r.trial.refusal != nil {
		return
	}
	playlist := q.describePlaylist(reach.End)
	r.outage = r.outage.Observe(playlist, now)
	if q.requester().isMain() && r.Mark().Playlist != nil && s.listing.endsEarly(r.target.Window(), r.Mark().Position) {
		q.leaveShortPlaylist()
		return
	}
	if !playlist.Troubled() || s.catalog.entry.refreshing != nil || q.requester().Exhausted(reach.Until) {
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

func (q Recoverer) apply(remedy recovery.Remedy, cause error, reach Reach) {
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
			s.report.notify(Missing{Rendition: q.r.key, Source: q.requester().Source(), Position: from, Duration: max(q.knownEnd(reach.End).Sub(from), 0), Err: cause})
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

func (q Recoverer) describePlaylist(end listed.Time) recovery.Playlist {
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

func (q Recoverer) knownEnd(end listed.Time) listed.Time {
	if w := q.supply.listing.window; w != nil {
		return min(w.End(), end)
	}
	return 0
}

// leaveShortPlaylist goes on in another variant where one ends early.
func (q Recoverer) leaveShortPlaylist() {
	listing, end := &q.supply.listing, q.r.target.Window().End()
	if !q.leavePlaylist(false) {
		cause := fmt.Errorf("playlist %s ends before the other variants", fetch.Redact(q.r.target.URL()))
		q.supply.report.notify(Missing{Rendition: q.r.key, Source: q.requester().Source(), Position: end, Duration: listing.longest.Sub(end), Err: cause})
		listing.longest = end
	}
}

// leavePlaylist fails over from the rendition's playlist, and reports whether it could.
func (q Recoverer) leavePlaylist(live bool) bool {
	s, r, now, url := q.supply, q.r, q.supply.step.Now(), q.r.target.URL()
	s.catalog.selector.Penalties().AddPlaylist(url, live, r.wantedAt, now)
	left, retry := s.catalog.selector.Leave(choice.Source{Key: r.key, URL: url}, live, now)
	if s.step.WakeAt(retry); left {
		r.attempts, r.detour = r.attempts.Left(url), nil
		q.failedOver()
	}
	return left
}
