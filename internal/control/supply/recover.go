package supply

import (
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/walk"
)

// shortestWorthABackup is the least duration for which an empty segment is asked
// of a backup. Encoders close a stream with a shorter one that has nothing in it.
const shortestWorthABackup = 250 * time.Millisecond

// Recoverer is the view of a supply that deals with the failures of one rendition's
// segments and playlists. It has no state of its own.
type Recoverer struct {
	supply *Supply
	r      *Rendition
}

// RecovererOf returns the recoverer of a rendition.
func (s *Supply) RecovererOf(r *Rendition) Recoverer { return Recoverer{s, r} }

func (q Recoverer) requester() Requester { return q.supply.For(q.r) }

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
func (q Recoverer) Recover(failure Failure) (missing Missing, skipped bool) {
	s, r, l := q.supply, q.r, q.r.Head()
	if r.unproven != nil && r.unproven.Before != nil && !q.requester().Prove(0) {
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

func (q Recoverer) describeFailure(err error, backups []*choice.Plan) recovery.Failure {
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
func (q Recoverer) mayFailOver() bool { return q.r.key.Essential() || q.supply.config.Verbatim }

// backups returns the plans under which a segment could be asked for. The present
// one comes first, as another rendition's failure may have led to it.
func (q Recoverer) backups() []*choice.Plan {
	if !q.mayFailOver() {
		return nil
	}
	return append([]*choice.Plan{q.supply.plan}, q.supply.catalog.selector.Alternatives(q.supply.step.Now())...)
}

// BackupMayFill reports whether a copy of the variant has yet to be asked for the
// first load, whose answer was empty. The last empty answer stands.
func (q Recoverer) BackupMayFill() bool {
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
func (q Recoverer) failedOver() {
	q.supply.report.pathwayIs(q.supply.catalog.selector.Pathway())
	q.supply.renditions[0].Hold()
}

// fail ends playback where the rendition has got to.
func (q Recoverer) fail(err error) {
	q.r.withdraw()
	if ending, at := &q.supply.ending, q.r.Mark().Position; ending.err == nil || at < ending.at {
		ending.err, ending.at, ending.in = nil, at, q.r // Of several failures, playback meets the earliest.
	}
	q.supply.fail(err)
}
