package player

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// penalty is how long adaptation avoids a playlist that failed.
	penalty = 30 * time.Second
	// rotation is how soon a failed playlist is tried again when all have failed.
	rotation = 5 * time.Second
	// maxOtherVariants is how many variants that are not backups are asked for
	// one segment.
	maxOtherVariants = 3
	// pacedPatience is how long paced playback waits for a live segment that
	// keeps failing while its playlist loads.
	pacedPatience = 30 * time.Second
	// hopeless is how many segments in a row a live stream may fail at its start.
	hopeless = 3
)

var (
	errGap     = errors.New("the playlist marks the segment as a gap")
	errNoBytes = errors.New("the answer is empty")
)

// recovery is what a source remembers of failures.
type recovery struct {
	penalties   map[string]time.Time // playlist URL to when it failed
	broken      map[string]bool      // playlists that have failed since the last segment was played
	leftAt      time.Time            // when a failing playlist was last left
	refreshing  *task[refreshed]
	refreshedAt time.Time
	renamed     bool          // a refresh has given the variant a new URL
	failedAt    time.Duration // the position of the segment behind source.err
	lastMissing error
	wasLive     bool // the stream has been live, if only at first
}

// trouble is what a stream remembers of failures.
type trouble struct {
	// These concern the segment at the cursor.
	tried        map[string]bool // playlist URLs
	firstErr     error
	others       int
	passing      bool // some failure of this round may pass
	waitingSince time.Time
	refreshed    bool
	awaitsLoads  int // of the target playlist, before the next attempt

	wholeOnly     int64 // one more than the ID of a segment whose parts failed
	gapRun        bool  // other variants had the last gap too
	refreshFailed bool  // new URLs did not help the last segment
	skipped       int   // segments in a row
	skippedSince  time.Time
	grewAt        time.Time // when any of its playlists last grew
	failedAt      time.Time // when its playlist last failed
	behindSince   time.Time
}

func (t *trouble) clearAttempts() {
	t.tried, t.firstErr, t.others, t.awaitsLoads = nil, nil, 0, 0
	t.passing, t.refreshed, t.waitingSince = false, false, time.Time{}
}

// succeeded forgets the failures that came before a chunk that has been demuxed.
func (s *source) succeeded(st *stream) {
	st.clearAttempts()
	clear(s.broken)
	st.hasPlayed, st.gapRun, st.refreshFailed, st.skipped = true, false, false, 0
}

func (s *source) penalized(url string) bool {
	failed, ok := s.penalties[url]
	if ok && s.now.Sub(failed) >= penalty {
		delete(s.penalties, url)
		return false
	}
	return ok
}

// recovering reports whether a stream must not load just now.
func (s *source) recovering(st *stream) bool {
	if s.err != nil {
		return st.cursor.position >= s.failedAt
	}
	return st.cursor.feed.primer.loading() || s.refreshing != nil && st.refreshed || st.target == st.cursor.feed && st.target.loads < st.awaitsLoads
}

// recoverChunk deals with the first of a stream's chunks, which has failed. It
// reports true if the chunk is skipped, and else has taken it back.
func (s *source) recoverChunk(st *stream, c *chunk, err error) bool {
	gap := errors.Is(err, errGap)
	if !gap {
		s.emit(RequestFailed{Stream: c.feed.name, Err: err})
		if st.firstErr == nil {
			st.firstErr = &SegmentError{Stream: c.feed.name, URL: fetch.Redact(c.url()), Position: c.position, Err: err}
		}
	}
	if s.tryAgain(st, c, err) {
		return false
	}
	// A segment that some variant lists, and none can give, is missing.
	cause := st.firstErr
	if cause != nil && st.role != RoleSubtitles && !errors.Is(cause, errNoBytes) && !s.maySkip(st, c, err) {
		s.failAt(st, cause)
		return false
	}
	s.link(st, c)
	s.closeDemuxer(st)
	st.input.Skip(c.duration)
	s.reportMissing(st, c.url(), c.position, c.duration, cause)
	st.gapRun, st.refreshFailed = gap, st.refreshFailed || st.refreshed
	st.clearAttempts()
	return true
}

// failAt ends playback where a stream has got to.
func (s *source) failAt(st *stream, err error) {
	st.cancelFrom(0)
	s.closeDemuxer(st)
	s.failedAt = st.cursor.position
	s.fail(err)
}

// tryAgain arranges another attempt at a chunk, if one is worth making.
func (s *source) tryAgain(st *stream, c *chunk, err error) bool {
	gap := errors.Is(err, errGap)
	failure, _ := errors.AsType[*fetch.Error](err)
	if st.tried == nil {
		st.tried = make(map[string]bool)
	}
	st.tried[c.feed.url], st.passing = true, st.passing || failure != nil && failure.Temporary()
	switch {
	case gap && (st.gapRun || c.partial != nil), s.finished:
		return false
	case c.partial != nil:
		st.wholeOnly = c.id + 1
		st.clearAttempts()
	case expired(failure, false) && !st.refreshed && (!st.refreshFailed || s.now.Sub(s.refreshedAt) >= refreshInterval):
		st.refreshed, st.tried = true, nil
		s.refresh()
	case st.role != RoleSubtitles && s.backupFor(st) != nil:
		backup := s.backupFor(st)
		st.cancelFrom(0)
		s.penalties[c.feed.url] = s.now
		s.failOver(st, backup, !gap)
	case s.worthWaiting(st, c):
		st.tried, st.others, st.awaitsLoads = nil, 0, st.target.loads+1
	default:
		return false
	}
	st.cancelFrom(0)
	st.decided = true
	return true
}

// worthWaiting reports whether a live chunk should be tried again after the next
// reload. Waiting ends before it would cost the following segment too.
func (s *source) worthWaiting(st *stream, c *chunk) bool {
	w := c.feed.window
	if !st.passing || !w.Live() || c.id <= w.First && !st.waitingSince.IsZero() {
		return false
	}
	if st.passing = false; st.waitingSince.IsZero() || c.feed.err != nil && !c.feed.dropped {
		st.waitingSince = s.now // An outage has its own limit.
	}
	patience := s.outageLimit()
	if !s.Unpaced {
		patience = min(patience, pacedPatience)
	}
	return s.now.Sub(st.waitingSince) < patience
}

// maySkip reports whether playback should go on without a chunk.
func (s *source) maySkip(st *stream, c *chunk, err error) bool {
	_, drm := errors.AsType[*DRMError](err)
	if drm || errors.Is(err, fetch.ErrForbiddenScheme) || errors.Is(err, demux.ErrEncrypted) {
		return false
	}
	if !c.window.Live() && !s.wasLive {
		return s.SkipMissing
	}
	if st.skipped++; st.skipped == 1 {
		st.skippedSince = s.now
	}
	if !st.hasPlayed && s.LiveTimeout >= 0 {
		return st.skipped < hopeless
	}
	return s.now.Sub(st.skippedSince) < s.outageLimit()
}

// expired reports whether a failure looks like that of an expired URL.
func expired(failure *fetch.Error, playlist bool) bool {
	if failure == nil {
		return false
	}
	switch failure.Status {
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusGone:
		return true
	}
	return playlist && failure.Status == http.StatusNotFound
}

// urlIn returns the playlist that a stream would read under a variant.
func (s *source) urlIn(st *stream, variant *playlist.Variant) string {
	plan := s.planFor(variant)
	if st.role == RoleAudio && st.slot < len(plan.Audio) && plan.Audio[st.slot].URL != "" {
		return plan.Audio[st.slot].URL
	}
	return plan.Main.URL
}

// alternatives returns the variants to fall back on, best first: backups of the
// current one, and then, while adapting, lower and higher ones.
func (s *source) alternatives() []*playlist.Variant {
	current := s.plan.Variant
	if s.NoFailover {
		return nil
	}
	candidates := slices.DeleteFunc(slices.Clone(s.eligible), func(variant *playlist.Variant) bool {
		if variant == current || s.pathwayRank(variant.PathwayID) < 0 {
			return true
		}
		return !choice.Equivalent(variant, current) && (s.Variant != nil || choice.AudioOnly(variant) && !choice.AudioOnly(current))
	})
	distance := func(variant *playlist.Variant) []int64 {
		more := variant.Bandwidth - current.Bandwidth
		return []int64{
			one(!choice.Equivalent(variant, current)), one(slices.ContainsFunc(s.planFor(variant).Essential(), s.penalized)),
			int64(s.pathwayRank(variant.PathwayID)), one(more > 0), max(more, -more),
		}
	}
	slices.SortStableFunc(candidates, func(a, b *playlist.Variant) int { return slices.Compare(distance(a), distance(b)) })
	return candidates
}

// backupFor returns a variant that has not been asked for a stream's segment.
func (s *source) backupFor(st *stream) *playlist.Variant {
	// Another stream's failure may have led to a variant that this one has yet to try.
	for _, variant := range append([]*playlist.Variant{s.plan.Variant}, s.alternatives()...) {
		if !st.tried[s.urlIn(st, variant)] && (st.others < maxOtherVariants || choice.Equivalent(variant, s.plan.Variant)) {
			return variant
		}
	}
	return nil
}

// backupMayFill reports whether a segment came without a byte, and an equivalent
// variant has yet to be asked for it. The last empty answer stands.
func (s *source) backupMayFill(st *stream, c *chunk) bool {
	if len(c.task.value.Data) > 0 || c.partial != nil || c.duration < sameCut || st.input.Text || s.finished {
		return false
	}
	return slices.ContainsFunc(s.alternatives(), func(variant *playlist.Variant) bool {
		url := s.urlIn(st, variant)
		return url != c.feed.url && !st.tried[url] && !s.broken[url] && choice.Equivalent(variant, s.plan.Variant)
	})
}

// failOver switches variants on a stream's behalf. blame is set if the pathway
// that is left has failed.
func (s *source) failOver(st *stream, variant *playlist.Variant, blame bool) {
	if !choice.Equivalent(variant, s.plan.Variant) {
		st.others++
	}
	s.enterPathway(variant.PathwayID, blame)
	s.apply(s.planFor(variant), SwitchFailover, false)
	s.main().decided = true
}

func (s *source) reportMissing(st *stream, url string, position, duration time.Duration, cause error) {
	if cause != nil && st.role != RoleSubtitles {
		s.totals.Missing += duration
		s.lastMissing = cause
	}
	if failure, ok := errors.AsType[*SegmentError](cause); ok {
		cause = failure.Err
	}
	s.emit(MediaMissing{
		Stream: st.name(), URL: fetch.Redact(url), Position: position + s.assembler.Skew(), Duration: duration, Gap: cause == nil, Err: cause,
	})
}

func (s *source) outageLimit() time.Duration {
	switch {
	case s.LiveTimeout < 0:
		return assemble.Forever
	case s.LiveTimeout > 0:
		return s.LiveTimeout
	}
	return time.Minute
}

func (s *source) noMedia() error {
	if s.lastMissing != nil {
		return fmt.Errorf("%w: %w", ErrNoMedia, s.lastMissing)
	}
	return fmt.Errorf("playlist %s: %w", s.main().name().URL, ErrNoMedia)
}
