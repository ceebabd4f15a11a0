// Package recovery says what follows a failure, of a segment or of a playlist.
// Its functions map one record of failures to the next. They do no I/O, read no
// clock, and keep nothing.
package recovery

import (
	"errors"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

const (
	// maxOtherVariants is how many variants that are not backups are asked for
	// one segment.
	maxOtherVariants = 3
	// pacedPatience is how long paced playback waits for a live segment that
	// keeps failing while its playlist loads.
	pacedPatience = 30 * time.Second
	// hopeless is how many segments in a row a live stream may fail at its start.
	hopeless = 3
	// refreshInterval is the least time between two reloads of the entry URL that
	// do not help.
	refreshInterval = 15 * time.Second
)

// Failures that no request has reported.
var (
	ErrGap     = errors.New("the playlist marks the segment as a gap")
	ErrNoBytes = errors.New("the answer is empty")
)

// Policy is the caller's patience.
type Policy struct {
	SkipMissing bool // on VOD
	Unpaced     bool
	NoRetry     bool // a failed request is never repeated
	// LiveTimeout is how long a live stream may fail or stand still. Zero means
	// the defaults, and a negative one means for ever.
	LiveTimeout time.Duration
	// Standstill, if not zero, replaces LiveTimeout for a playlist that answers
	// and does not grow.
	Standstill time.Duration
}

func (p Policy) outageLimit() time.Duration {
	switch {
	case p.LiveTimeout < 0:
		return math.MaxInt64 / 4
	case p.LiveTimeout > 0:
		return p.LiveTimeout
	}
	return time.Minute
}

// honours reports whether a VOD resource is asked for again after the Retry-After
// of a failure, if it has been waited for some times already.
func (p Policy) honours(err error, waits int) bool {
	const mostWaits = 3
	wait := retryAfter(err)
	return wait > 0 && waits < mostWaits && !p.NoRetry && (p.LiveTimeout <= 0 || wait <= p.LiveTimeout)
}

func retryAfter(err error) time.Duration {
	if request, ok := errors.AsType[*fetch.Error](err); ok {
		return request.RetryAfter
	}
	return 0
}

// Attempts is what one rendition remembers of failed segments. The zero value is
// that of a rendition that has yet to load any.
type Attempts struct {
	segmentAttempts
	succeeded     bool // some segment has been good
	gapRun        bool // other variants had the last gap too
	refreshFailed bool // new URLs did not help the last segment
	skipped       int  // segments in a row
	skippedSince  time.Time
}

// segmentAttempts concern the segment at the cursor.
type segmentAttempts struct {
	tried        []string // playlist URLs, in this round
	others       int      // variants tried that are not backups
	temporary    bool     // some failure of this round may pass
	first        error
	refreshed    bool
	waits        int // for a Retry-After
	waitingSince time.Time
}

// Succeeded returns the record after a good segment.
func (Attempts) Succeeded() Attempts { return Attempts{succeeded: true} }

// Cleared returns the record for another segment, as after a seek.
func (a Attempts) Cleared() Attempts {
	a.segmentAttempts = segmentAttempts{}
	return a
}

// Left returns the record after a playlist has been left that itself fails.
func (a Attempts) Left(url string) Attempts {
	if a.Underway() {
		a.tried = append(slices.Clip(a.tried), url)
	}
	return a
}

// Underway reports whether the segment at the cursor is being sought in other playlists.
func (a Attempts) Underway() bool { return len(a.tried) > 0 }

// Tried reports whether a playlist has been asked for the segment at the cursor.
func (a Attempts) Tried(url string) bool { return slices.Contains(a.tried, url) }

// Refreshed reports whether new URLs have been asked for on that segment's behalf.
func (a Attempts) Refreshed() bool { return a.refreshed }

// Failure is one failed attempt at a segment or part.
type Failure struct {
	Err      error
	Playlist string // the URL of the one that lists it
	Part     bool
	// Optional is set if the stream is of use without the rendition.
	Optional bool
	// Live is set if the playlist is live, and WasLive if the stream ever was.
	// Oldest is set if the segment is the next to leave the window.
	Live, WasLive, Oldest bool
	// PlaylistFailing is set while reloads of the playlist fail too.
	PlaylistFailing bool
	// Backups are the other places to ask, best first.
	Backups     []Backup
	RefreshedAt time.Time // when the entry URL was last loaded again
	Now         time.Time
}

// Backup is another playlist that may have a segment.
type Backup struct {
	URL        string
	Equivalent bool // it is a copy, and not another quality
}

// Action is what follows a failure.
type Action int

// The actions. All but Skip and Fail lead to another attempt.
const (
	WholeSegment Action = iota // load the segment in place of its parts
	Refresh                    // load the entry URL and the playlists again
	FailOver                   // ask a backup
	Wait                       // until Decision.Until, or else the next reload of the live playlist
	Skip                       // go on with a hole
	Fail                       // end playback
)

// Decision is the answer of [Decide].
type Decision struct {
	Action Action
	Until  time.Time // for Wait, the end of a Retry-After
	Backup int       // for FailOver, an index into Failure.Backups
	// Cause is, for Skip and Fail, the first failure. It is nil for a gap that
	// every playlist marks.
	Cause error
}

// Decide says what follows the failure of a segment, once its request has used up
// its own retries. docs/playback.md lists the steps, under Recovery.
func Decide(policy Policy, a Attempts, f Failure) (Attempts, Decision) {
	gap := errors.Is(f.Err, ErrGap)
	request, _ := errors.AsType[*fetch.Error](f.Err)
	if a.first == nil && !gap {
		a.first = f.Err
	}
	a.tried, a.temporary = append(slices.Clip(a.tried), f.Playlist), a.temporary || request != nil && request.Temporary()
	switch backup := a.untried(f.Backups); {
	case gap && (a.gapRun || f.Part):
	case f.Part:
		return a.Cleared(), Decision{Action: WholeSegment}
	case expired(request) && !a.refreshed && (!a.refreshFailed || f.Now.Sub(f.RefreshedAt) >= refreshInterval):
		a.refreshed, a.tried = true, nil
		return a, Decision{Action: Refresh}
	case backup >= 0:
		if !f.Backups[backup].Equivalent {
			a.others++
		}
		return a, Decision{Action: FailOver, Backup: backup}
	case !f.Live && policy.honours(f.Err, a.waits):
		a.tried, a.others, a.waits = nil, 0, a.waits+1
		return a, Decision{Action: Wait, Until: f.Now.Add(request.RetryAfter)}
	default:
		if waiting, ok := a.waiting(policy, f); ok {
			return waiting, Decision{Action: Wait}
		}
	}
	return a.giveUp(policy, f, gap)
}

// untried returns the index of a backup that is worth asking, or -1.
func (a Attempts) untried(backups []Backup) int {
	return slices.IndexFunc(backups, func(b Backup) bool { return !a.Tried(b.URL) && (b.Equivalent || a.others < maxOtherVariants) })
}

// waiting returns the record for another round after the next reload, if a live
// segment is worth that. Waiting ends before it would cost the next segment too.
func (a Attempts) waiting(policy Policy, f Failure) (Attempts, bool) {
	if !a.temporary || !f.Live || f.Oldest && !a.waitingSince.IsZero() {
		return a, false
	}
	if a.waitingSince.IsZero() || f.PlaylistFailing {
		a.waitingSince = f.Now // An outage of the playlist has its own limit.
	}
	patience := policy.outageLimit()
	if !policy.Unpaced {
		patience = min(patience, pacedPatience)
	}
	a.tried, a.others, a.temporary = nil, 0, false
	return a, f.Now.Sub(a.waitingSince) < patience
}

// giveUp decides between a hole and the end of playback.
func (a Attempts) giveUp(policy Policy, f Failure, gap bool) (Attempts, Decision) {
	decision := Decision{Action: Skip, Cause: a.first}
	// A segment that some variant lists, and none can give, is missing.
	if missing := a.first != nil && !f.Optional && !errors.Is(a.first, ErrNoBytes); missing {
		live := f.Live || f.WasLive
		if a.skipped++; a.skipped == 1 {
			a.skippedSince = f.Now
		}
		if lasting(f.Err) || !live && !policy.SkipMissing || live && a.outOfPatience(policy, f.Now) {
			return a, Decision{Action: Fail, Cause: a.first}
		}
	}
	a.gapRun, a.refreshFailed = gap, a.refreshFailed || a.refreshed
	return a.Cleared(), decision
}

// outOfPatience reports whether a live stream has skipped segments for too long.
func (a Attempts) outOfPatience(policy Policy, now time.Time) bool {
	if !a.succeeded && policy.LiveTimeout >= 0 {
		return a.skipped >= hopeless
	}
	return now.Sub(a.skippedSince) >= policy.outageLimit()
}

// lasting reports whether every later segment would fail alike.
func lasting(err error) bool {
	_, drm := errors.AsType[*load.DRMError](err)
	return drm || errors.Is(err, fetch.ErrForbiddenScheme) || errors.Is(err, demux.ErrEncrypted)
}

// expired reports whether a failure looks like that of a signed URL that has run out.
func expired(request *fetch.Error) bool {
	return request != nil && slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden, http.StatusGone}, request.Status)
}
