package recovery

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
)

// A live playlist that stands still for frozenTargets target durations is left
// for a backup. Playback fails after stalledTargets, but not before leastStall.
const (
	frozenTargets  = 3
	stalledTargets = 8
	leastStall     = 15 * time.Second
)

// ErrStalled means that a live playlist stopped growing without ending.
var ErrStalled = errors.New("the live playlist has stopped growing")

// Outage is what one rendition remembers of its playlists' trouble. It spans
// failovers, so that going round the backups does not go on for ever.
type Outage struct {
	grewAt   time.Time // when any of its playlists last grew
	grew     bool      // one of them has grown since the first look
	failedAt time.Time // when its playlist last failed
}

// Playlist describes the playlist that a rendition should be reading.
type Playlist struct {
	Name string // its redacted URL
	// Err is that of the last load, and Failures the count of such in a row.
	Err      error
	Failures int
	// Live is set if it has been loaded and has not ended. It then has a Target
	// duration, has been seen unchanged for Still, and last grew at GrewAt.
	Live          bool
	Target, Still time.Duration
	GrewAt        time.Time
	// Unfinished is set if it is not live, but is still being written, and Empty if it
	// lists no segment yet.
	Unfinished, Empty bool
	// Optional is set if the stream is of use without the rendition, and HasBackups
	// if it may fail over all the same.
	Optional, HasBackups bool
	// CaughtUp is set if all its segments have been requested, and NearEnd if that
	// is about as far as the main playlist goes.
	CaughtUp, NearEnd bool
}

// Stream describes the stream around a [Playlist].
type Stream struct {
	// Opened is set once the main playlist has been loaded. Live and Target are its.
	Opened, Live bool
	Target       time.Duration
	// CanRefresh is set if the entry URL could give other URLs than it did.
	CanRefresh  bool
	RefreshedAt time.Time
	Now         time.Time
}

// Remedy is what to do about a playlist.
type Remedy int

// The remedies.
const (
	Keep        Remedy = iota // go on reloading it
	RefreshURLs               // load the entry URL and the playlists again
	EndHere                   // it lacks only its ENDLIST
	DoWithout                 // go on without the optional rendition
	LeaveOrKeep               // fail over if there is a backup
	LeaveOrFail               // fail over, or else end playback
	FailStream                // end playback
)

// Observe returns the record after a look at the playlist.
func (o Outage) Observe(p Playlist, now time.Time) Outage {
	if o.grewAt.IsZero() {
		o.grewAt = now
	}
	if p.GrewAt.After(o.grewAt) {
		o.grewAt, o.grew = p.GrewAt, true
	}
	if p.failing() {
		o.failedAt = now
	}
	return o
}

// failing spares a playlist that is being reloaded one failure, unless the server
// wants to be left alone for longer than a segment lasts.
func (p Playlist) failing() bool {
	return p.Err != nil && (!p.Live && !p.Unfinished || p.Failures > 1 || retryAfter(p.Err) > p.Target)
}

// frozen reports whether a live playlist has stood still for long (6.3.4).
func (p Playlist) frozen() bool { return p.Err == nil && p.Live && p.Still > frozenTargets*p.Target }

// Troubled reports whether [Judge] could say anything but Keep.
func (p Playlist) Troubled() bool { return p.failing() || p.frozen() }

// Judge says what follows when a playlist fails or stands still. The error is the
// cause, for DoWithout, LeaveOrFail and FailStream.
func Judge(policy Policy, o Outage, p Playlist, s Stream) (Remedy, error) {
	switch {
	case !p.Troubled():
		return Keep, nil
	case p.failing() && gone(p.Err) && s.CanRefresh && s.Now.Sub(s.RefreshedAt) >= refreshInterval:
		return RefreshURLs, nil
	case !s.Live && p.frozen() && p.CaughtUp && p.NearEnd:
		return EndHere, nil
	case p.Optional:
		return judgeOptional(p, s)
	case !s.Live && !p.Live && policy.honours(p.Err, p.Failures-1):
		return LeaveOrKeep, nil
	case !s.Live && (!p.Live || !s.Opened):
		return LeaveOrFail, p.Err
	}
	if err := o.overdue(policy, p, s); err != nil {
		return FailStream, err
	}
	return LeaveOrKeep, nil
}

// judgeOptional waits for a rendition for as long as the stream is live.
func judgeOptional(p Playlist, s Stream) (Remedy, error) {
	switch {
	case !s.Live && (p.failing() || p.CaughtUp):
		return DoWithout, cmp.Or(p.Err, ErrStalled)
	case p.HasBackups:
		return LeaveOrKeep, nil
	}
	return Keep, nil
}

// overdue returns an error if a live stream has been in trouble for too long.
func (o Outage) overdue(policy Policy, p Playlist, s Stream) error {
	still := s.Now.Sub(o.grewAt)
	if p.Err != nil {
		if still-s.Target < policy.outageLimit() {
			return nil
		}
		return fmt.Errorf("no update for %v: %w", still.Round(time.Second), p.Err)
	}
	limit := Policy{LiveTimeout: cmp.Or(policy.Standstill, policy.LiveTimeout, max(stalledTargets*p.Target, leastStall))}.outageLimit()
	if p.Empty {
		if still < policy.outageLimit() {
			return nil
		}
		return fmt.Errorf("playlist %s: %w: it has listed no segment for %v; wait for the stream to begin", p.Name, ErrStalled, still.Round(time.Second))
	}
	// After an outage the playlist gets a moment to move, but not for ever.
	if still >= limit && (s.Now.Sub(o.failedAt) >= frozenTargets*p.Target || still/2 >= policy.outageLimit()) {
		advice := ""
		if !o.grew {
			advice = "; if it is a finished recording that lacks EXT-X-ENDLIST, take it from its start"
		}
		return fmt.Errorf("playlist %s: %w: no new segment for %v%s", p.Name, ErrStalled, still.Round(time.Second), advice)
	}
	return nil
}

// gone reports whether a playlist's failure may be that of a URL that has run out.
func gone(err error) bool {
	request, _ := errors.AsType[*fetch.Error](err)
	return expired(request) || request != nil && request.Status == http.StatusNotFound
}
