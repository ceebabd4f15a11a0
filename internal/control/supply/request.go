package supply

import (
	"cmp"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

const (
	// playlistPatience is the longest that a switch holds up loading while it waits
	// for the new playlist, and leastPatience the shortest.
	playlistPatience = 2 * time.Second
	leastPatience    = 250 * time.Millisecond
)

// Requester is the view of a supply that makes one rendition's requests. It has no
// state of its own.
type Requester struct {
	supply *Supply
	r      *Rendition
}

// For returns the requester of a rendition.
func (s *Supply) For(r *Rendition) Requester { return Requester{s, r} }

// Conditions is what the user of the segments knows when one is requested.
type Conditions struct {
	Playback walk.Playback
	// Buffered is how much can be played meanwhile.
	Buffered time.Duration
	// Text is set if the segments are subtitles.
	Text bool
	// Wanted, if set, is asked about the position of each segment before it is requested.
	Wanted func(listed.Time) bool
	// Describe, if set, returns the client data for media of a duration.
	Describe func(time.Duration) cmcd.Data
}

func (c Conditions) describe(duration time.Duration) cmcd.Data {
	if c.Describe == nil {
		return cmcd.Data{}
	}
	return c.Describe(duration)
}

// Source names the playlist that the rendition's next segment to be used is from.
func (q Requester) Source() Source { return q.supply.report.nameOf(q.r.reading()) }

func (q Requester) isMain() bool { return q.r == q.supply.renditions[0] }

// Exhausted reports whether the rendition has nothing left to request before a position.
func (q Requester) Exhausted(until listed.Time) bool {
	r, listing, mark := q.r, &q.supply.listing, q.r.Mark()
	switch {
	case r.Phase() == walk.Ended:
		return true
	case mark.Playlist == nil || r.Phase() == walk.Switching:
		return false
	case mark.Position >= until:
		return true
	}
	w := mark.Playlist.Window()
	if w.Live() {
		// Beside a variant that was never live, a rendition only lacks its ENDLIST.
		return !listing.wasLive && mark.ID >= w.Next() && mark.Position.Add(walk.SameBound) >= listing.window.End()
	}
	return !w.Unfinished && r.cursor.AtEnd() && (r.target == mark.Playlist || !q.isMain() || !listing.endsEarly(w, mark.Position))
}

// Recovering reports whether the rendition must not load just now.
func (q Requester) Recovering() bool {
	s, r := q.supply, q.r
	if s.ending.err != nil {
		return r.Mark().Position >= s.ending.at
	}
	return r.trial.refusal != nil || !s.step.Await(r.retryAt) || s.catalog.entry.refreshing != nil && r.attempts.Refreshed() || r.target == r.Mark().Playlist && r.target.Health().Loads < r.awaitsLoads
}

// Offer returns the next request in the playlist that the cursor is in, or nil.
func (q Requester) Offer() *walk.Request {
	q.r.cursor.CatchUp()
	return q.r.cursor.Next(q.supply.InParts(q.r.Mark().Playlist.Window()))
}

// Advance requests the rendition's next segment, from its target playlist if it
// can switch to that now. It reports false if there is none yet.
func (q Requester) Advance(c Conditions) bool {
	s, r := q.supply, q.r
	next := q.Offer()
	if r.target != r.Mark().Playlist || r.Phase() == walk.Switching {
		if !q.switchPlaylist(next, c) {
			return false
		}
		next = q.Offer()
	}
	if next == nil {
		return false
	}
	if next.Padding() {
		r.cursor.Omit(next)
		return true
	}
	if middle := next.Position.Add(next.Duration / 2); s.config.SkipAdBreaks || s.config.SkipSegment != nil {
		if s.listing.Live() && s.listing.window.Edge() < middle {
			return false // Only the main playlist knows whether this is an ad.
		}
		if s.config.SkipAdBreaks && s.listing.inAdBreak(middle) || s.listing.skipped.covers(middle) {
			r.cursor.Omit(next)
			return true
		}
	}
	if c.Wanted != nil && !c.Wanted(next.Position) {
		r.cursor.Leap(next)
		return true
	}
	r.cursor.Pass(next)
	q.request(next, c)
	return true
}

// switchPlaylist moves the cursor to the target playlist if that can be done now.
// offered is what the present playlist has instead, or nil. It reports whether
// loading may go on, from whichever playlist the cursor is then in.
func (q Requester) switchPlaylist(offered *walk.Request, c Conditions) bool {
	s, r := q.supply, q.r
	from := r.Mark().Playlist
	mayStay := offered != nil && r.Phase() != walk.Switching && !from.Dropped() && !r.attempts.Tried(from.URL()) &&
		!s.catalog.selector.Penalties().Has(from.URL(), s.step.Now())
	w := r.target.Window()
	switch {
	case mayStay && (offered.Part > 0 || q.isMain() && s.listing.endsEarly(w, r.Mark().Position)):
	case w == nil:
		return mayStay && s.step.Await(r.wantedAt.Add(min(playlistPatience, max(c.Buffered/4, leastPatience))))
	default:
		r.cursor.Switch(r.target, c.Playback, mayStay)
	}
	return true
}

func (q Requester) request(next *walk.Request, c Conditions) {
	s, r, origin := q.supply, q.r, q.supply.catalog.origin
	// While a switch is still to be made, the old playlist goes with the old plan.
	if next.Playlist == r.target || r.lastPlan == nil {
		r.lastPlan = cmp.Or(r.detour, s.plan)
	}
	l := &Load{
		Request: *next, Source: s.report.nameOf(next.Playlist), Plan: r.lastPlan, Generation: s.catalog.entry.generation,
		Started: s.step.Now(), hint: r.hints.find(next.Partial),
	}
	_, l.Reason = s.catalog.selector.Plan()
	if r.loads = append(r.loads, l); next.Gap() {
		origin.tasks.Wake()
		return
	}
	if next.Partial == nil {
		l.size = r.lastSize
	}
	if len(r.loads) == 1 {
		l.SetDemand(load.Next)
	}
	l.start(origin, load.Job{
		InitEpoch: q.initEpoch(next.Period()),
		Parent:    next.Window.URL, Segment: next.Segment, Part: next.Partial, IFrame: next.Window.IFramesOnly, Live: next.Window.Live(), Text: c.Text,
		Decorate: origin.decorator(l.Source, c.describe(next.Duration)),
	}, s.config.Verbatim)
}

// initEpoch has the init section of a live stream loaded again in each period. An
// encoder that restarts overwrites it under the same name.
func (q Requester) initEpoch(period int64) int64 {
	if !q.supply.listing.wasLive {
		return 0
	}
	return period
}

// FollowHints requests what a low-latency playlist announces, unless nothing from
// until on is wanted, and cancels what it has withdrawn.
func (q Requester) FollowHints(until listed.Time, c Conditions) {
	r, mark, origin := q.r, q.r.Mark(), q.supply.catalog.origin
	if mark.Playlist == nil || len(r.hints) == 0 && len(mark.Playlist.Window().PreloadHints) == 0 {
		return
	}
	w := mark.Playlist.Window()
	r.hints.keep(func(h *hint) bool { return h.needed(mark, r.loads) })
	atEdge := mark.Position.Add(w.PartTarget/2) >= w.Edge()
	if !q.supply.InParts(w) || !atEdge || r.cursor.AvoidsParts() || q.Exhausted(until) {
		return
	}
	for _, announced := range r.hints.unrequested(w.PreloadHints) {
		r.hints = append(r.hints, startHint(origin, w, announced, origin.decorator(q.supply.report.nameOf(mark.Playlist), c.describe(w.PartTarget))))
	}
}

// Accept removes the first load, which has been used whole.
func (q Requester) Accept() {
	q.r.attempts = q.r.attempts.Succeeded()
	if q.r.Head().Playlist == q.r.target {
		q.r.trial = trial{}
	}
	q.r.pop()
	q.supply.catalog.selector.Penalties().Forgive()
}

// Abandon takes all loads back for a lower variant. The rendition then waits for
// that playlist, since the old variant is no way to pass the time.
func (q Requester) Abandon() {
	q.r.lastPlan, q.r.wantedAt = q.r.Head().Plan, q.supply.step.Now().Add(playlistPatience)
	q.r.withdraw()
}
